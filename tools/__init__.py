"""What builds and checks the book. Students need none of it; see docs/building.md."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
