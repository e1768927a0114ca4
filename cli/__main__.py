from mudline.cli.main import main

main()
