from meshpoll.cli import main

main()
