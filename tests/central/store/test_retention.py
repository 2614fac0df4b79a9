from central.home import Home
from central.store import retention
from central.store.records import PassReport, Station
from common.constants import DAY_S
from tests.central.homes import curve_at
from tests.common.orbits import MINSK


def test_old_waterfalls_and_health_go_and_all_else_stays(tmp_path, database_url, monkeypatch):
    monkeypatch.setattr(retention, "_PICTURES_AT_ONCE", 2)
    with Home.create(tmp_path, database_url) as home:
        store, days = home.store, range(8)
        store.stations.save(Station(MINSK))
        for day in days:
            own_id, _ = store.observations.add("Minsk", 1, curve_at(day * DAY_S))
            report = PassReport(str(day), "Minsk", 1, day * DAY_S, day * DAY_S + 9, "heard", "", own_id)
            store.pass_reports.add(report, b"png")
            store.stations.record_contact("Minsk", day * DAY_S, {"day": day})
        assert (home.prune(35 * DAY_S), len(store.stations.health("Minsk"))) == (0, 3)
        assert [home.prune(95 * DAY_S) for _ in range(2)] == [5, 0]
        home.settings = home.settings.model_copy(update={"waterfall_days": 0})
        assert home.prune(1000 * DAY_S) == 0
        assert [day for day in days if store.pass_reports.waterfall_png("Minsk", str(day))] == [5, 6, 7]
        assert len(store.pass_reports.latest()) == store.observations.counts()[1] == 8
        assert [each.report for each in store.stations.health("Minsk")] == [{"day": 7}]
