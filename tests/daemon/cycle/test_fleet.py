import pytest

from daemon.cycle.fleet import Shard
from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from tests.support.project import T0, Project, tick_to


def sites(names):
    return "".join(f'[[site]]\nname = "{name}"\n' for name in names)


def portfolio(name, members):
    return f'[[portfolio]]\nname = "{name}"\nsites = {list(members)}\n'


def test_shards_split_the_sites_evenly_and_a_new_shard_moves_only_those_it_takes(tmp_path):
    settings = Project(tmp_path, sites(range(300))).settings
    two, three = ([Shard(i, count).names(settings) for i in range(count)] for count in (2, 3))
    assert sorted(name for names in three for name in names) == sorted(map(str, range(300)))
    assert all(70 < len(names) < 130 for names in three)
    assert three[0] < two[0] and three[1] < two[1]


def test_portfolios_stay_whole_also_when_they_overlap(tmp_path):
    tables = sites("abcde") + portfolio("x", "ab") + portfolio("y", "de") + portfolio("z", "bcd")
    shares = [Shard(i, 8).names(Project(tmp_path, tables).settings) for i in range(8)]
    assert [names for names in shares if names] == [set("abcdexyz")]


@pytest.mark.parametrize("text", ["2/2", "0/0", "-1/2", "1", "a/b", "0/1001"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(WindechoError, match="Write I/N"):
        Shard.parse(text)


def test_two_real_shards_forecast_every_site_once(tmp_path, influx):
    database = influx.database()
    store = f'url = "{influx.url}"\ndatabase = "{database}"'
    project = Project(tmp_path, sites("abcdef") + portfolio("p", "ab"), store=store, daemon="workers = 1").fill()
    arguments = ("run", "--once", "--now", "2024-03-30", "--shard")
    with project.process(*arguments, "0/2") as first, project.process(*arguments, "1/2") as second:
        assert (first.wait(300), second.wait(300)) == (0, 0), project.log
    shares = [{path.name[0] for path in (tmp_path / f"state/shard-{i}/checkpoints").iterdir()} for i in (0, 1)]
    assert shares == [Shard(i, 2).names(project.settings) for i in (0, 1)]
    assert all(shares) and sorted([*shares[0], *shares[1]]) == list("abcdefp")
    assert {row["site"] for row in influx.query(database, "SELECT site, forecast FROM wind_forecast")} == set("abcdefp")


def test_sites_are_discovered_from_the_tag_also_while_running(tmp_path):
    project = Project(tmp_path, "[discover]").fill("a", "test")
    project.configure(tables='[discover]\nexclude = ["test"]')
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        assert [site.name for site in daemon.status.sites()] == ["a"]
        project.fill("b")
        tick_to(daemon, T0 + HOUR)
        assert [site.name for site in daemon.status.sites()] == ["a", "b"]


def test_a_reload_adds_and_removes_sites_and_retrains_none_that_stay(tmp_path):
    project = Project(tmp_path, sites("abc")).fill()
    project.configure(tables=sites("ab"))
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        project.configure(tables=sites("ca") + "nmae_limit = 0.2")
        daemon.reload(project.settings)
        tick_to(daemon, T0 + HOUR)
        assert [(site.name, site.nmae_limit) for site in daemon.status.sites()] == [("c", None), ("a", 0.2)]
        assert daemon.status.jobs()["training"].runs == 3


def test_awkward_names_stay_inside_the_state_folder_and_come_back_from_the_store(tmp_path):
    names = ["../up", "a b,c=d'$", "<script>", "=風"]
    project = Project(tmp_path / "project", sites(names)).fill()
    assert project.once(T0) == []
    assert [list(project.stored(name)) for name in names] == [[T0]] * 4
    assert {head.parents[1] for head in tmp_path.rglob("head")} == {tmp_path / "project/state/checkpoints"}
