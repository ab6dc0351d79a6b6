"""Write the object code of one family of kernels to standard output."""

import sys
from unittest.mock import MagicMock

from .family import object_code

# The kernels share their modules with tensor code, but need none of it, and a build has no torch.
sys.modules["torch"] = MagicMock()
sys.stdout.buffer.write(object_code(sys.argv[1]))
