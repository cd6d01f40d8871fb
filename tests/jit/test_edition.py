"""The checksum that names a kernel's cached code."""

import compileall
import shutil
from pathlib import Path

import numba
import pytest

import lattice_fast as lf
from lattice_fast.jit.policy import kernel

FORMS = [
    "from lattice_fast.low.constants import FLOOR",
    "from lattice_fast.low.constants import (\n    FLOOR as LEAST,\n)",
    "from lattice_fast.low.constants import *",
    "from lattice_fast.low import constants",
    "from lattice_fast.low.callee import floored",
    "from lattice_fast import low",
    "from lattice_fast.exports import FLOOR",
    "import lattice_fast",
    "import math, lattice_fast.low.constants",
    "import lattice_fast.low.constants as constants",
    "from ..low.constants import FLOOR",
    "from .. import low",
    "from . import form_0",
    "try:\n    from ..low import constants\nexcept ImportError:\n    pass",
    "def floor():\n    from ..low.constants import FLOOR\n    return FLOOR",
    "import importlib\nconstants = importlib.import_module('lattice_fast.low.constants')",
    "".join(f"x{k} = {k}.5\n" for k in range(300)) + "from ..low.constants import FLOOR",
    "from .circle import FLOOR",
]


def test_every_form_of_import_is_followed_and_nothing_else(toy):
    toy.write("exports/__init__.py", "from ..low.constants import FLOOR")
    toy.write("high/circle.py", f"from ..low.constants import FLOOR\nfrom . import form_{len(FORMS) - 1}")
    toy.write("low/other.py", "CAP = 9.0")
    forms = [*FORMS, "from lattice_fast.low.other import CAP"]
    for k, form in enumerate(forms):
        toy.write(f"high/form_{k}.py", form)
    code = f"""
import lattice_fast.high
from lattice_fast.jit.edition import edition
print(*(edition(f"lattice_fast.high.form_{{k}}") for k in range({len(forms)})))
"""
    before = toy.run(code, PYTHONHASHSEED="1")
    toy.write("low/constants.py", "FLOOR = 3.0")
    after = toy.run(code, PYTHONHASHSEED="2")
    assert "None" not in before
    assert [form for form, old, new in zip(forms, before, after, strict=True) if old == new] == forms[-1:]


def test_settings_of_the_compiler_are_in_the_name(toy):
    code = "from lattice_fast.high.caller import value; print(value.py_func.__qualname__)"
    settings = [{}, {"NUMBA_BOUNDSCHECK": "1"}, {"NUMBA_OPT": "1"}]
    assert len({toy.run(code, **each)[0] for each in settings}) == 3


def test_a_kernel_whose_code_cannot_be_read_is_not_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    names = {"__name__": "typed_at_a_prompt"}
    exec("def twice(x): return 2 * x", names)
    assert kernel(names["twice"])(2.0) == 4.0
    assert not list(tmp_path.iterdir())


def drop_sources(package):
    assert compileall.compile_dir(package, legacy=True, quiet=1, ddir="elsewhere")
    for source in list(package.rglob("*.py")):
        source.unlink()


def test_without_sources_a_kernel_is_cached_and_never_stale(toy):
    code = "from lattice_fast.high.caller import value; print(value(1.0), sum(value.stats.cache_hits.values()))"
    drop_sources(toy.package)
    assert [toy.run(code), toy.run(code)] == [["2.0", "0"], ["2.0", "1"]]
    (toy.package / "low/constants.py").write_text("FLOOR = 3.0")
    drop_sources(toy.package)
    assert toy.run(code) == ["3.0", "0"]


def test_the_library_prices_without_its_sources(library):
    call = "lf.price(lf.Bond(4, 0.05, call=lf.Bermudan(1)), lf.HullWhite(0.03, 0.01), lf.Curve.flat(0.04)).value"
    expected = eval(call)
    drop_sources(library.package)
    # The same code has the same checksum, so what this process compiled saves the wait.
    own = Path(lf.__file__).parent / "jit" / "__pycache__"
    own = Path(numba.config.CACHE_DIR, "lattice_fast") if numba.config.CACHE_DIR else own
    cache = library.folder / "cache" / "lattice_fast"
    cache.mkdir(parents=True)
    for path in own.glob("*.nbc"):
        if "write_bond" not in path.name:
            shutil.copy(path, cache)
    file, found = library.run(f"import lattice_fast as lf; print(lf.__file__, {call})")
    assert file == str(library.package / "__init__.pyc")
    assert float(found) == pytest.approx(expected, rel=1e-12)
    assert list(cache.glob("*write_bond*"))
