web: HOST=0.0.0.0 surgeline web
worker: surgeline worker
