"""The engine: records in, results out. It knows no Kafka and no clock; the time is passed in.

Input is merged into `facts/`. `verdicts/` assesses periods by the rules, and the stages in
`verdicts/`, `findings/` and `portfolios/` turn assessments into results. Two drivers run the
same stages: `Partition` for a worker, and `Recomputation` for a job. Start reading at `stage.py`.
"""
