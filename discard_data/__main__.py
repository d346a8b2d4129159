from discard_data.cli import main

main()
