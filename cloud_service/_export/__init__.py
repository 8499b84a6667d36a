"""A bed's history in the formats that other systems read. Both writers stream, in bounded memory."""

from cloud_service._export._csv import to_csv
from cloud_service._export._fhir import to_fhir

__all__ = ["to_csv", "to_fhir"]
