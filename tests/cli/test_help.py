"""Each command's help has an example that works."""

import re

import numpy as np
import pytest

from cgm_rmq.cli.main import COMMANDS, main

FILES = {
    "ranges.csv": "start,stop\n0,3\n",
    "levels.csv": "start,threshold\n0,2\n",
    "ticks/1.csv": "time,symbol,price,size\n2024-01-02,A,5,1\n",
    "bars.csv": "time,low,high\n2024-01-02,4,6\n2024-01-03,1,5\n",
    "trades.csv": "symbol,entry,exit,stop_loss,target\nA,2024-01-01,2024-01-09,3,8\n",
    "apes.nwk": "((human:6,chimp:6):3,gorilla:9);",
    "pairs.csv": "u,v\nhuman,gorilla\n",
    "edges.csv": "employee,manager\n1,\n2,1\n",
    "expression.csv": "node,parent,operator,value\n0,,+,\n1,0,,2\n2,0,,3\n",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_run(command, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cgm_rmq.cli.main.end_job_on_signals", lambda machine: None)
    np.save("values.npy", [3, 1, 2])
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    with pytest.raises(SystemExit):
        main([command, "--help"])
    shown = capfd.readouterr().out
    examples = re.findall(rf"^  cgm-rmq ({command}\b.*)", shown, re.MULTILINE)
    assert examples and [main(example.split()) for example in examples] == [0] * len(examples)
    assert "note:" not in capfd.readouterr().err
    if "--length" in shown:
        assert f"length of each {'edge' if command in ('lca', 'tree') else 'range'}" in " ".join(shown.split())
