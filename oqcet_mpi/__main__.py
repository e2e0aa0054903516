"""python -m oqcet_mpi"""

import sys

from .cli.main import main

sys.exit(main())
