import sys

from deltapsl.cli import main

sys.exit(main())
