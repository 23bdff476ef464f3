from ddgym import jit


def test_a_kernel_that_cannot_be_cached_runs_and_promises_no_cache(monkeypatch, capsys):
    monkeypatch.setattr(jit._notice, "told", False)
    monkeypatch.setattr(jit._notice, "has_cache", True)
    without_a_file = eval("lambda x: 2 * x")
    assert jit.kernel(without_a_file)(4) == 8
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
