"""CSV and FHIR."""

import csv
import json
from dataclasses import replace

import pytest
from fhir.resources.R4B.bundle import Bundle
from fhir.resources.R4B.observation import Observation

from cloud_service._export import audit_to_csv, to_csv, to_fhir
from cloud_service.views import AuditEntry, BedRef, Sample
from tests.support.scripted_ward import in_pages

REF = BedRef("north", "1", "a")
NOON_MS = 1_767_268_800_000  # 2026-01-01T12:00:00Z


def sample(second, **fields):
    return replace(Sample(NOON_MS + second * 1000, 3, "still", 71.4, 14.2, 0.93, 0.98, 2.01, False, False), **fields)


async def collect(chunks):
    return b"".join([chunk async for chunk in chunks]).decode()


async def observations(samples, step_s=60, patient="Patient/7"):
    text = await collect(to_fhir(REF, in_pages(samples), patient, step_s))
    entries = Bundle.model_validate_json(text).entry
    assert all(isinstance(entry.resource, Observation) for entry in entries)
    assert len({entry.fullUrl for entry in entries}) == len(entries)
    return [entry["resource"] for entry in json.loads(text)["entry"]]


async def test_csv_has_every_sample_and_leaves_unknown_rates_empty():
    samples = [sample(0), sample(1, hr=None, state="moving", late=True), *map(sample, range(2, 20))]
    lines = (await collect(to_csv(REF, in_pages(samples)))).split("\r\n")
    assert lines[:3] == [
        "time,bed,person_id,state,hr,rr,hr_confidence,rr_confidence,distance_m,late,simulated,shared,no_breathing_s",
        "2026-01-01T12:00:00.000Z,wardwave/north/1/a,3,still,71.4,14.2,0.93,0.98,2.01,false,false,false,",
        "2026-01-01T12:00:01.000Z,wardwave/north/1/a,3,moving,,14.2,0.93,0.98,2.01,true,false,false,",
    ]
    assert len(lines) == 22


async def test_no_cell_begins_like_a_formula():
    text = await collect(to_csv(BedRef("-A1", "1-2", "007"), in_pages([sample(0)])))
    row = list(csv.reader(text.splitlines()))[1]
    assert row[1] == "wardwave/-A1/1-2/007"
    assert all(cell[0].isalnum() for cell in row if cell)


async def test_observations_follow_the_vital_signs_profiles():
    heart, breathing = await observations([sample(0)])
    for observation, code, profile, value in (
        (heart, "8867-4", "heartrate", 71.4),
        (breathing, "9279-1", "resprate", 14.2),
    ):
        assert observation["code"]["coding"][0].items() >= {"system": "http://loinc.org", "code": code}.items()
        assert observation["meta"] == {"profile": [f"http://hl7.org/fhir/StructureDefinition/{profile}"]}
        assert observation["category"][0]["coding"][0]["code"] == "vital-signs"
        assert observation["subject"] == {"reference": "Patient/7"}
        assert observation["effectiveDateTime"] == "2026-01-01T12:00:00.000Z"
        quantity = {"value": value, "system": "http://unitsofmeasure.org", "code": "/min"}
        assert observation["valueQuantity"].items() >= quantity.items()


async def test_a_step_gives_its_last_known_value_at_its_own_time():
    samples = [sample(second, hr=60.0 + second if second < 50 else None) for second in range(60)] + [sample(300)]
    hearts = (await observations(samples))[::2]
    assert [(heart["effectiveDateTime"][11:19], heart["valueQuantity"]["value"]) for heart in hearts] == [
        ("12:00:49", 109.0),
        ("12:05:00", 71.4),
    ]


async def test_stopped_breathing_is_never_a_number_and_never_hidden():
    stopped = {"state": "no_breathing", "rr": None}
    _, partly, _, wholly = await observations([sample(0, **stopped), sample(59), sample(60, **stopped)])
    assert "No breathing movement" in partly["note"][0]["text"]
    assert "valueQuantity" not in wholly
    assert wholly["dataAbsentReason"]["text"] == "No breathing movement"


async def test_simulated_data_is_labelled_as_a_test():
    heart, _ = await observations([sample(0, simulated=True)], patient="https://records.example/fhir/Patient/a-1")
    assert heart["meta"]["security"][0]["code"] == "HTEST"


async def test_a_reading_keeps_its_id_in_another_export():
    assert (await observations([sample(0), sample(1)], 1))[2:] == await observations([sample(1)])


async def test_an_observation_has_an_identifier_of_its_own_wherever_the_patient_is_now():
    before = await observations([sample(0), sample(1)], 1)
    moved = to_fhir(BedRef("south", "2", "b"), in_pages([sample(0, bed=REF)]), "Patient/7")
    assert json.loads(await collect(moved))["entry"][0]["resource"]["identifier"] == before[0]["identifier"]
    assert len({observation["identifier"][0]["value"] for observation in before}) == 4


async def test_a_rate_that_may_be_somebody_elses_is_not_filed():
    own, _, shared, _ = await observations([sample(0), *(sample(at, hr=99.0, shared=True) for at in (30, 60))])
    assert own["valueQuantity"]["value"] == 71.4
    assert "valueQuantity" not in shared
    assert "Somebody else" in shared["dataAbsentReason"]["text"]


async def test_a_typed_name_stays_text_in_the_log():
    names = ["=1+1", " @A1", "a;-1", "Zoë-Lee"]
    entries = [AuditEntry(NOON_MS, name, "paused", "-A/1/a", None, "", "") for name in names]
    rows = list(csv.DictReader((await collect(audit_to_csv(in_pages(entries)))).splitlines()))
    assert [row["who"] for row in rows] == ["'=1+1", "' @A1", "a;'-1", "Zoë-Lee"]
    assert rows[0]["place"] == "wardwave/-A/1/a"


async def test_an_empty_bundle_has_no_empty_array():
    text = await collect(to_fhir(REF, in_pages([]), "Patient/7"))
    assert json.loads(text) == {"resourceType": "Bundle", "type": "collection"}
    assert Bundle.model_validate_json(text).entry is None


@pytest.mark.parametrize("patient", ["", "7", "Patient/", "Patient/7\n", "Group/7", "Patient/Ann Lee"])
def test_a_bad_reference_is_refused_before_anything_is_sent(patient):
    with pytest.raises(ValueError, match="Patient/123"):
        to_fhir(REF, in_pages([]), patient)
