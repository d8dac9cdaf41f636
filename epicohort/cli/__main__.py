from epicohort.cli import main

main()
