from pathlib import Path

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
SHARED_DATA = ROOT.parent / "shared" / "data"
MUX = SHARED_DATA / "Mux_Energia_401_2024-12-31_V11_20250806-1857.gdb.zip"
