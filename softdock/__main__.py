from ground.cli.main import main

main()
