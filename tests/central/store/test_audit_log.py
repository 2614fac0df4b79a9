from central.store.audit_log import REPEAT_WINDOW_S, AuditEntry
from common.findings import Finding


def test_a_repeat_is_counted_for_an_hour_and_an_end_replaces_its_start(store):
    why = Finding("operators-only")
    for time_utc_s in (0.0, 1.0, REPEAT_WINDOW_S + 1.0):
        store.audit.add_bounded(AuditEntry(time_utc_s, "vera", "request", "", str(why), why.to_json()))
    begun = store.audit.add(AuditEntry(5e3, "anna", "update", "", "it began"))
    assert store.audit.add(AuditEntry(6e3, "anna", "update", ""), begun) > begun
    assert [(each.finding, each.repeats) for each in store.audit.latest()] == [
        (None, None),
        (why, None),
        (why, 1),
    ]
