import sys

from jaxrr.cli.main import main

sys.exit(main())
