"""Old sweeps know a public function of ours by the module that it was in at the time."""

import sys

import pytest

from fastclear.experiments.sweep.old_fingerprints import OLD_FINGERPRINTS

SOURCE = """from fastclear import load_instances, solve_optima, World, Outcome, clearing_potential
def rule(rng):
    return solve_optima(load_instances(rng)), clearing_potential
"""


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they are digests of 3.11's bytecode")
@pytest.mark.parametrize(("version", "digest"), [(2, "7e4beaa63ee9fc38"), (3, "c8cd29a9d0f23045")])
def test_code_that_imports_our_functions_keeps_the_digest_of_its_release(version, digest):
    names = {"__name__": "__main__"}
    exec(SOURCE, names)
    assert OLD_FINGERPRINTS[version](names["rule"]) == digest
