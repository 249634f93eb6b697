from readout_app.main import main

main()
