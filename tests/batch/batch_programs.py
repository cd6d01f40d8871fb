"""What the tests run in processes of their own: `python batch_programs.py NAME [ARGUMENT]`."""

import importlib
import inspect
import os
import pkgutil
import re
import signal
import sys
import threading
import time

import numpy as np
from batch_samples import FLAT, LOGNORMAL, NORMAL, callables, same_bits, shifted

import lattice_fast as lf


def table(**terms):
    return lf.reprice(callables(6), LOGNORMAL, shifted(20), **terms)


def kernels():
    found = {}
    for info in pkgutil.walk_packages(lf.__path__, "lattice_fast."):
        module = importlib.import_module(info.name)
        for name, item in vars(module).items():
            if getattr(item, "__module__", "") == module.__name__ and hasattr(item, "signatures"):
                found[info.name, name] = item
    return found


def signatures():
    """How many versions of each kernel are in this process."""
    return {
        key: len(item.signatures)
        for key, item in kernels().items()
        if not item.targetoptions.get("no_cpython_wrapper")
    }


def fork():
    expected = table(threads=4).values
    assert threading.active_count() == 1
    child = os.fork()
    if not child:
        signal.alarm(60)
        os._exit(0 if same_bits(table(threads=4).values, expected) else 1)
    assert os.waitpid(child, 0)[1] == 0


def die(folder):
    def kill(done, total):
        if done >= 50:
            os.kill(os.getpid(), signal.SIGKILL)

    table(store=folder, threads=2, chunk_size=10, progress=kill)


def interrupt(threads):
    """One chunk alone would take minutes."""
    book, curves, terms = callables(4), shifted(2000), {"method": lf.SecondOrder(20_000), "threads": int(threads)}
    expected, sent = table().values, []
    lf.reprice(book, LOGNORMAL, FLAT, **terms)

    def press():
        sent.append(time.monotonic())
        os.kill(os.getpid(), signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, press).start()
    try:
        lf.reprice(book, LOGNORMAL, curves, chunk_size=4000, **terms)
    except KeyboardInterrupt:
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            thread.join()
        print(time.monotonic() - sent[0])
    assert same_bits(table().values, expected)


def on_cluster(address):
    from distributed import Client

    with Client(address) as client:
        assert same_bits(table(executor=client).values, table().values)


def few_kernels():
    """A kernel that compiles quickly, for two signatures, in an order of this process's own."""
    from lattice_fast.curves.evaluation import log_discounts

    sys.stdin.read()
    pieces = np.array([[0.0, 0.0, -0.04, 0.0, 0.0]])
    for kind in ("f8", "f4")[:: 1 if os.getpid() % 2 else -1]:
        assert log_discounts(pieces, np.array([1, 2], kind)).tolist() == [-0.04, -0.08]
    assert FLAT.discount(1) == np.exp(-0.04)
    print(lf.__file__, sum(log_discounts.stats.cache_hits.values()))


def warm():
    assert not any(signatures().values())
    lf.price(callables(1)[0], NORMAL, FLAT)
    assert not any(
        count for (module, _), count in signatures().items() if module.endswith((".book", ".own_lattices"))
    )
    lf.warm_up()
    before = signatures()
    # A kernel that only kernels call is loaded as a part of them.
    compiled = {module for module, _ in kernels()}
    for name, module in list(sys.modules.items()):
        if name.startswith("lattice_fast.") and name not in compiled:
            through = re.findall(r"\b(\w+)\.(\w+)\(", inspect.getsource(module) if module.__doc__ else "")
            called = [getattr(vars(module).get(owner), member, None) for owner, member in through]
            assert [
                item for item in (*vars(module).values(), *called) if not getattr(item, "signatures", True)
            ] == [], name
    frozen = np.linspace(0, 0.01, 12).reshape(3, 4)[:, ::2]
    frozen.flags.writeable = False
    for spreads in (0, [0, 0], np.float32([0.01, 0.02]), frozen, frozen[0], np.asfortranarray(frozen)):
        curves = lf.scenarios.by_tenor(FLAT, np.int32([2, 10]), frozen)
        for model in (NORMAL, LOGNORMAL, lf.GeneralizedHullWhite(0.1, 0.3)):
            assert not lf.reprice(callables(2), model, curves, spreads=spreads).errors
    curve = lf.Curve.from_zero_rates(np.arange(1, 4), frozen[:, 1].astype(np.float32))
    assert not lf.book_risk(callables(2), NORMAL, curve, keys=np.arange(1, 9)[::3], spreads=frozen[0]).errors
    assert not lf.book_oas(callables(2), NORMAL, curve, np.int16([99, 98])).errors
    whole = lf.Bond("2029-01-15", 0.05, call=lf.American(price=lf.MakeWhole(0.002), notice_days=30))
    for kind in (lf.HullWhite, lf.BlackKarasinski):
        pairs = [(FLAT, kind(0.01 * n, 0.02)) for n in range(12)]
        assert not lf.reprice([whole, *callables(1)], None, pairs).errors
        lf.risk(whole, pairs[1][1], FLAT)
    bond = lf.Bond(4, 0.05, call=lf.Bermudan(1))
    for model, curve in (
        (lf.HoLee(0.01), FLAT),
        (lf.BlackKarasinski(0.1, yield_vols={4: 0.2}), FLAT),
        (lf.ExtendedCIR(0.2, 0.05), FLAT),
        (lf.CoxIngersollRoss(0.04, 0.2, 0.04, 0.05), None),
        (lf.Diffusion(0.04, lambda r, t: 0.1 * (0.04 - r), lambda r, t: 0.01), None),
    ):
        for function in (lf.price, lf.risk, lf.exercise_profile, lf.price_tree):
            function(bond, model, curve)
        lf.build_tree(model, curve, 3).state_prices(2)
    assert signatures() == before, [key for key, count in signatures().items() if count != before[key]]


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
