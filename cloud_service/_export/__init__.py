"""A patient's history, and the log of access, in the formats that other systems read. All stream, in bounded memory."""

from cloud_service._export._common import iso_time
from cloud_service._export._csv import audit_to_csv, to_csv
from cloud_service._export._fhir import to_fhir

__all__ = ["audit_to_csv", "iso_time", "to_csv", "to_fhir"]
