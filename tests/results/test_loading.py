import json
import re
from pathlib import Path

import numpy as np
import pytest

import qiskit_paulilearn as pl
from tests.results.kinds import KINDS, learned
from tests.support import diamond

# Written by the first release. They must open for ever, so they are never regenerated.
VERSION_1 = Path(__file__).parent / "data" / "version_1"


def gates_of(circuit):
    gates = [(g.name, g.qubits, np.ravel(g.operation.params).tolist()) for g in circuit.data]
    return circuit.global_phase, gates


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_survives_whole(kind, tmp_path):
    result = learned(kind)
    result.save(tmp_path / "first.json")
    loaded = pl.load(tmp_path / "first.json")
    loaded.save(str(tmp_path / "second.json"))
    assert type(loaded) is type(result)
    assert (loaded.to_dict(), str(loaded)) == (result.to_dict(), str(result))
    assert json.loads((tmp_path / "first.json").read_text()) == json.loads(
        (tmp_path / "second.json").read_text()
    )
    if isinstance(result, pl.LearnResult):
        pauli = "XYZIZX"[: result.num_qubits]
        assert gates_of(loaded.to_circuit()) == gates_of(result.to_circuit())
        assert np.array_equal(loaded.to_operator().data, result.to_operator().data)
        assert loaded.heisenberg(pauli) == result.heisenberg(pauli)


@pytest.mark.parametrize("kind", KINDS)
def test_version_1_files_still_mean_the_same(kind):
    path = VERSION_1 / f"{kind}.json"
    result = pl.load(path)
    stored = json.loads(path.read_text())["content"]["attributes"]
    assert json.loads(json.dumps(result.to_dict())).items() >= stored.items()
    if isinstance(result, pl.LearnResult):
        assert diamond(result.to_operator(), KINDS[kind][1]) <= result.error_bound + 1e-9 < 0.21
    else:
        assert not result.accepted


@pytest.mark.parametrize("kind", ["blocks", "clifford", "matchgate"])
def test_a_file_that_another_tool_rewrote_still_opens(kind, tmp_path):
    original = VERSION_1 / f"{kind}.json"
    text = json.dumps(
        json.loads(original.read_text()), indent=2, sort_keys=True, ensure_ascii=False
    )
    text = re.sub(r"(\d)\.0(,?\n)", r"\1\2", text).replace("\n", "\r\n")
    (tmp_path / "copy").write_bytes(text.encode("utf-16"))
    assert pl.load(tmp_path / "copy").to_operator() == pl.load(original).to_operator()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"queries": ', '"queries": 1'), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged"),
        (lambda text: "[1, 2]", "not a result file"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(damage, message, tmp_path):
    (tmp_path / "bad.json").write_text(damage((VERSION_1 / "blocks.json").read_text()))
    with pytest.raises(pl.InvalidInputError, match=message):
        pl.load(tmp_path / "bad.json")
