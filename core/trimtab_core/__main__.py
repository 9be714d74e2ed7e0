from trimtab_core.cli.main import main

main(prog_name="trimtab")
