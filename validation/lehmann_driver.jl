# Lehmann.jl behind protocol 4 of `refdlr validate --exec` (docs/protocol.md). It uses the copy
# that is installed, and was checked against version 0.2.7:
#
#     refdlr validate --exec "julia validation/lehmann_driver.jl" --max-lambda 3e3
#
# Its signs and units are refdlr's. An expansion here is its complex coefficients. The main way
# takes the stored tables, and its symmetries :ph and :pha are the even and the odd basis.
#
# Not called are the sum rule of its fits, its samples of spectra, and tau2tau and the like, which
# only chain the four transforms.

using Lehmann, Printf

# Each variant, with the keywords and the symmetry of its plain basis.
const VARIANTS = [("rebuild", true, :none), ("sym", false, :sym)]

# The numbers of a request, which are used up from the front.
take(x, count) = splice!(x, 1:Int(count))
list(x) = take(x, popfirst!(x))
indices(x) = Int.(list(x))

# As [point] for a scalar, and otherwise as [point, entry].
function block(x)
    rows, columns = Int.(take(x, 2))
    values = collect(reinterpret(ComplexF64, list(x)))
    return rows == 0 ? values : permutedims(reshape(values, rows * columns, :))
end

pairs_of(values) = collect(reinterpret(Float64, ComplexF64.(vec(permutedims(values)))))

# One bar for each sample becomes one for each value.
bars(x, values) = list(x) .* ones(size(values))

function build(x, rebuild, symmetry)
    beta, w_max, eps, zeta = take(x, 4)
    return DLRGrid(w_max, beta, eps, zeta == 1, symmetry; rebuild=rebuild)
end

function answer(request, x, dlr)
    if request == "frequencies"
        return dlr.ω
    elseif request == "tau_nodes"
        return dlr.τ
    elseif request == "matsubara_nodes"
        return dlr.n
    elseif request == "from_tau"
        return pairs_of(tau2dlr(dlr, block(x)))
    elseif request == "from_matsubara"
        return pairs_of(matfreq2dlr(dlr, block(x)))
    elseif request == "at_tau"
        return pairs_of(dlr2tau(dlr, block(x), list(x)))
    elseif request == "at_matsubara"
        return pairs_of(dlr2matfreq(dlr, block(x), indices(x)))
    elseif request in ("fit_tau", "fit_tau_with_errors")
        tau, values = list(x), block(x)
        return pairs_of(tau2dlr(dlr, values, tau; error=isempty(x) ? nothing : bars(x, values)))
    elseif request in ("fit_matsubara", "fit_matsubara_with_errors")
        n, values = indices(x), block(x)
        return pairs_of(matfreq2dlr(dlr, values, n; error=isempty(x) ? nothing : bars(x, values)))
    end
    return nothing
end

function reply(out, result)
    if result === nothing
        println(out, "unsupported")
    elseif result isa String
        println(out, "text ", result)
    else
        println(out, "ok ", length(result))
        foreach(value -> @printf(out, "%.17g\n", value), result)
    end
end

function main()
    # The library prints as it builds a grid, which must not get among the answers.
    out = stdout
    redirect_stdout(stderr)
    dlr, rebuild, symmetry = nothing, false, :none
    while !eof(stdin)
        request, count = split(readline())
        x = [parse(Float64, readline()) for _ in 1:parse(Int, count)]
        try
            if request == "hello"
                reply(out, [4])
            elseif request == "name"
                reply(out, "Lehmann.jl $(pkgversion(Lehmann))")
            elseif request == "variant"
                k = Int(x[1])
                reply(out, k <= length(VARIANTS) ? "$(VARIANTS[k][1]) basis" : nothing)
            elseif request == "use"
                _, rebuild, symmetry = x[1] == 0 ? ("", false, :none) : VARIANTS[Int(x[1])]
                reply(out, [])
            elseif request == "basis"
                dlr = build(x, rebuild, symmetry)
                reply(out, [])
            elseif request == "basis_with_parity"
                dlr = build(x, rebuild, x[5] == 1 ? :ph : :pha)
                reply(out, [])
            else
                reply(out, answer(request, x, dlr))
            end
        catch error
            println(out, "error ", first(split(sprint(showerror, error), '\n')))
        end
        flush(out)
    end
end

main()
