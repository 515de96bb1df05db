"""Networks from PyTorch, and the manual's page on them."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import NAMES, noise

import limbic

CHECKOUT = Path(__file__).parents[3]
EYES = Path(os.environ.get("LIMBIC_TEST_MATERIAL", CHECKOUT / "../shared")) / "data/eyes"


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_imported_network_gives_pytorchs_answers(tmp_path):
    layers = [torch.nn.Conv1d(4, 3, 9), torch.nn.ELU(), torch.nn.Flatten(), torch.nn.Linear(360, 2)]
    network, x = torch.nn.Sequential(*layers).eval(), noise(1)[0].astype("f4")
    torch.onnx.export(network, (torch.tensor(x),), tmp_path / "own.onnx", dynamo=False)
    described = {"rate": 128, "classes": ["calm", "tense"], "scale": 0.1}
    model = limbic.import_network(tmp_path / "own.onnx", electrodes=NAMES, **described)
    rows = model.stream(NAMES, 128).push(x[0].T)
    expected = network(torch.tensor(0.1 * x)).softmax(1)[0, 1].item()
    assert rows["p_tense"][0] == pytest.approx(expected, abs=1e-5)
    with pytest.raises(limbic.LimbicError, match="electrodes.* names 3"):
        limbic.import_network(tmp_path / "own.onnx", electrodes=NAMES[:3], **described)


@pytest.mark.skipif(not EYES.exists(), reason="needs real recordings")
def test_the_manuals_page_leads_from_eegnet_to_firmware(tmp_path):
    page = (CHECKOUT / "docs/importing.md").read_text()
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    (tmp_path / "DATA").symlink_to(EYES.resolve())
    folders = [os.environ["PATH"].split(os.pathsep)[0], str(Path(sys.executable).parent)]
    path = os.pathsep.join([*folders, os.environ["LIMBIC_PATH_WITH_RUST"]])
    # PyTorch's threads spin while they wait, which is very slow on a busy machine.
    environment, printed = os.environ | {"PATH": path, "OMP_NUM_THREADS": "1"}, []
    for line in page.split("```sh\n")[1].split("```")[0].splitlines():
        words = line.replace("RECORDING", "DATA/Open_20sx1_201227-102620.csv --input-rate 128")
        options = {"cwd": tmp_path, "env": environment, "text": True}
        done = subprocess.run(words.split(), capture_output=True, check=False, **options)
        assert done.returncode == 0, done.stderr
        printed.append(done.stdout)
    host, board = (pd.read_csv(io.StringIO(rows)) for rows in printed[3:5])
    assert (host["label"] == "open").mean() > 0.7
    np.testing.assert_allclose(board["p_open"], host["p_open"], atol=1e-4)
    assert list((tmp_path / "headset").glob("*.elf"))
