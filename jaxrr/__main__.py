from jaxrr.cli.main import run

run()
