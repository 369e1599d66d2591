"""Every command in the README and the manual runs as its own process, outside the checkout.

So it imports the installed package, and nothing that another test has loaded.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, blocks, level

pytestmark = pytest.mark.long
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: By a pattern in a command, the arguments that are appended to keep it to seconds.
LIMITS = {
    r"refdlr validate(?!.*(--lambda|--data|three-point))": "--max-lambda 3",
    r"refdlr validate(?!.*--(group|case|lambda|data|fuzz))": "--case '*from-tau*'",
    r"--(report|junit)": "--overwrite",
    r"refdlr validate.*three-point": "--max-lambda 30",
    r"refdlr validate.*--lambda": "--case '*from-tau*'",
    r"validation/benchmark\.py": "loops",
    r"refdlr validate.*--fuzz": "--fuzz 20",
    r"refdlr validate.*--impl (reference|sparse-ir|triqs)": "--group from-tau",
    r"refdlr golden (generate(?!.*--sweep)|verify)": "--group lemma-d",
}
#: `.ci/run` runs these as they stand, or they need the source of another library.
RUN_ELSEWHERE = r"pip install|pytest|build_drivers\.sh|validation/(paper|prove_golden)\.py"


def list_commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    commands = (re.sub(r"\s+#.*", "", line).strip() for line in lines)
    return [command for command in commands if command and not re.search(RUN_ELSEWHERE, command)]


def write_solver_archives(directory):
    """Runs of a solver in the layout of TRIQS: one level, with noise."""
    import h5py

    rng, beta, tau = np.random.default_rng(0), 10.0, np.linspace(0, 10, 201)

    def write(group, mesh_format, values, **mesh_fields):
        group.attrs["Format"] = "Gf"
        mesh = group.create_group("mesh")
        mesh.attrs["Format"] = mesh_format
        mesh.update(beta=beta, statistic="F", size=len(values), **mesh_fields)
        group["data"] = np.stack([values.real, values.imag], -1)
        group["data"].attrs["__complex__"] = "1"

    for run in range(12):
        with h5py.File(directory / f"run-{run}.h5", "w") as root:
            values = level(0.5, tau, beta) + 1e-2 * rng.normal(size=len(tau))
            write(root.create_group("G_tau"), "MeshImTime", values)
    with h5py.File(directory / "run.h5", "w") as root:
        z = 1j * np.pi * (2 * np.arange(-100, 100) + 1) / beta
        values = 1.5 + 2 / (z - 0.5) + 1e-4 * rng.normal(size=(200, 2)).dot([1, 1j])
        write(root.create_group("Sigma_iw/up"), "MeshImFreq", values, positive_freq_only=0)


def write_inputs(page, directory):
    """Write the files that the commands of a page name."""
    text = "".join(blocks(page, "sh"))
    (directory / "validation").symlink_to(ROOT / "validation")
    if "G_tau.dat" in text:
        tau, rng = np.linspace(0, 50, 501), np.random.default_rng(0)
        values = level(0.5, tau, 50) + 1e-4 * rng.normal(size=len(tau))
        np.savetxt(directory / "G_tau.dat", np.column_stack([tau, values]))
    if "run-" in text:
        write_solver_archives(directory)
    if "sweep.toml" in text:
        (directory / "sweep.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
        np.savetxt(directory / "dos.dat", [[-2, 0], [-1, 0.375], [0, 0]])
    if "my_module" in text:
        # It has a fault, so that the fuzzer saves failures.
        (directory / "my_module.py").write_text(
            "from refdlr.harness import FastAdapter\n"
            "class MyAdapter(FastAdapter):\n"
            "    def at_tau(self, basis, g, tau):\n"
            "        return super().at_tau(basis, g, tau) * 1.5\n"
        )
    # The example driver stands in for those of other libraries.
    for name in set(re.findall(r"drivers/\w+", text)):
        (directory / "drivers").mkdir(exist_ok=True)
        source = ROOT / "validation" / "driver.c"
        subprocess.run(["cc", "-O2", "-o", directory / name, source, "-lm"], check=True)


def get_expected_statuses(command):
    if "my_module" in command:
        return {1}
    if "pylibsparseir" in command or (
        "--impl triqs" in command and "REFDLR_TRIQS_BIN" not in os.environ
    ):
        # The library is in an environment of its own, and the message says so.
        return {0, 1, 2}
    # Other libraries have faults, and the example driver lacks some operations.
    return {0, 1} if re.search(r"--impl (pydlr|sparse-ir|triqs)|drivers/", command) else {0}


@pytest.mark.parametrize("page", [p for p in PAGES if list_commands(p)], ids=lambda p: p.name)
def test_commands_of_a_page(page, tmp_path):
    write_inputs(page, tmp_path)
    for command in list_commands(page):
        if peer := re.search(r"--impl (pydlr|sparse-ir)", command):
            pytest.importorskip(peer[1].replace("-", "_"))
        limited = [command, *(extra for key, extra in LIMITS.items() if re.search(key, command))]
        programs = str(Path(sys.executable).parent)
        if "--impl triqs" in command:
            programs = os.environ.get("REFDLR_TRIQS_BIN", programs)
        path = os.pathsep.join([programs, os.environ["PATH"]])
        assert shutil.which("refdlr", path=path), "install refdlr to run this test"
        result = subprocess.run(
            " ".join(limited),
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert "Traceback" not in result.stderr, (command, result.stderr)
        assert result.returncode in get_expected_statuses(command), (command, result.stderr)


def test_scripts_that_the_manual_names_import():
    text = "".join(page.read_text(encoding="utf-8") for page in [*PAGES, ROOT / "CONTRIBUTING.md"])
    scripts = set(re.findall(r"python (validation/\w+\.py)", text))
    assert len(scripts) > 5
    # These need the solver of TRIQS, or the extra `mutants`.
    excluded = {f"validation/{name}.py" for name in ("cthyb_bins", "sigma_comparison", "mutants")}
    for script in sorted(scripts - excluded):
        code = f"import {Path(script).stem}"
        subprocess.run([sys.executable, "-c", code], cwd=ROOT / "validation", check=True)
