"""What tests and studies share: designs with known truths, file writers and kernels' inputs."""

from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures"
