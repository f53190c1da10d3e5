from pointproc._cli.main import main

main()
