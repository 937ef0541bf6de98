"""Building, showing and drawing coverage maps."""

from pathlib import Path

import captures

SAMPLE = Path(captures.__file__).with_name("samples") / "map"
