import pickle
import sys

import pytest

import ddgym

AGENT = """
class Mine:
    def __init__(self, level={level}):
        self.level = level
"""


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("exp3set", {}, "did you mean 'exp3-set'"),
        ("fixed-share", {"learningrate": 1}, "did you mean 'learning_rate'"),
        ("uniform", {"speed": 1}, "unknown option of uniform"),
        ("cwm", {"learning_rate": -1}, "above 0"),
        ("cwm", {"learning_rate": "theroy"}, "did you mean 'theory'"),
        ("missing.py:Mine", {}, "no such file"),
        ("ddgym.agents.exp3:Exp4", {}, "did you mean 'Exp3'"),
    ],
)
def test_mistakes_are_named(name, options, cause):
    with pytest.raises(ValueError, match=cause):
        ddgym.make_agent(name, **options)


@pytest.mark.parametrize("stem", ["my_agent", "random", "v1.2"])
def test_files_of_one_name_stay_apart_and_hide_no_module(tmp_path, monkeypatch, stem):
    monkeypatch.setattr("sys.path", list(sys.path))
    for level in (1, 2):
        path = tmp_path / str(level) / f"{stem}.py"
        path.parent.mkdir()
        path.write_text(AGENT.format(level=level))
        assert pickle.loads(pickle.dumps(ddgym.make_agent(f"{path}:Mine"))).level == level
    assert hasattr(sys.modules["random"], "shuffle")
