from ninethirty_services.cli.main import main

main()
