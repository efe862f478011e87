from fieldmean.cli.main import main

main()
