import sys

from sparksketch.cli import main

sys.exit(main())
