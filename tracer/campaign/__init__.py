"""Run many experiments, and compare their soils by fines content and missing size range."""

from tracer.campaign.comparison import Comparison, SoilSummary, Statistic, Trial
from tracer.campaign.running import run_campaign

__all__ = ["Comparison", "SoilSummary", "Statistic", "Trial", "run_campaign"]
