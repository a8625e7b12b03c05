from remdecay_cli.basics.paths import without_detours


def test_a_detour_through_a_link_is_kept(tmp_path):
    (tmp_path / "far" / "configs").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "configs")
    assert without_detours(tmp_path / "far" / "configs" / ".." / "results") == tmp_path / "far" / "results"
    assert without_detours(tmp_path / "link" / ".." / "results") == tmp_path / "link" / ".." / "results"
