"""Data that ships with the product: device tables, prices, regulation and example studies."""

from pathlib import Path

CONFIGS = Path(__file__).parent
