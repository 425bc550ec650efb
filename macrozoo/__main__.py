import sys

from macrozoo.cli import main

sys.exit(main())
