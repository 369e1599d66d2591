"""Functions of two times, χ(τ₁, τ₂) = ⟨T A(τ₁) C(τ₂) B(0)⟩, for both precisions.

χ jumps at τ₁ = τ₂, which cuts the square of times into two triangles. On the one with τ₁ > τ₂, the
three operators cut [0, β] into the *intervals* s = (β − τ₁, τ₁ − τ₂, τ₂). There χ is a sum of
*terms* exp(−s·E), where E holds the energies of three states, counted from the lowest of them. A
few fixed terms span all those with E ≤ w_max. The other triangle uses the same, with τ₁ ↔ τ₂.

Start at `basis.py`.
"""
