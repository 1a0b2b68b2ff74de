"""ANEEL's open data. The rows are made up; the headings are ANEEL's."""

import pandas as pd
import pytest

from pipeline.tables.records import LIMITS, OUTAGES
from tests.paths import SHARED_DATA
from tests.sources.reading import findings, ingest, problems, read, small_study, utc

USUAL_TO_2025 = {
    "DatGeracaoConjuntoDados": "2025-02-01",
    "IdeConjuntoUnidadeConsumidora": 12836,
    "DscConjuntoUnidadeConsumidora": "CRUZALTINA",
    "DscAlimentadorSubestacao": "AL CENTRO   ",
    "DscSubestacaoDistribuicao": "SE 1",
    "NumOrdemInterrupcao": "0042",
    "DscTipoInterrupcao": "Não Programada",
    "IdeMotivoInterrupcao": 0,
    "DatInicioInterrupcao": "2024-03-05 14:30:00",
    "DatFimInterrupcao": "2024-03-05 16:00:00",
    "DscFatoGeradorInterrupcao": "INTERNA;NAO PROGRAMADA;MEIO AMBIENTE;ÁRVORE",
    "NumNivelTensao": 13800,
    "NumUnidadeConsumidora": 7,
    "NumConsumidorConjunto": 30,
    "NumAno": 2024,
    "NomAgenteRegulado": "Primeira S.A.",
    "SigAgente": "PRIMEIRA    ",
    "NumCPFCNPJ": "01234567000189",
}
OTHER = {"SigAgente": "OUTRA", "NumCPFCNPJ": "98765432000110", "IdeConjuntoUnidadeConsumidora": 1}
ROWS_TO_2025 = [
    {**OTHER, "NumUnidadeConsumidora": -5},  # Another utility's faults are not ours.
    {},
    {"NumNivelTensao": 220, "DscTipoInterrupcao": "Programada", "IdeMotivoInterrupcao": 6},
    {"NumOrdemInterrupcao": None, "DatFimInterrupcao": None, "DscAlimentadorSubestacao": None},
]


def save_to_2025(study, suffix):
    frame = pd.DataFrame([USUAL_TO_2025 | row for row in ROWS_TO_2025])
    path = study / f"interrupcoes-energia-eletrica-2024.{suffix}"
    if suffix == "csv":
        frame.to_csv(path, sep=";", encoding="latin-1", index=False)
    else:
        types = {name: "datetime64[us]" for name in frame if name.startswith("Dat")}
        frame.astype({"NumCPFCNPJ": "int64", **types}).to_parquet(path)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("utility", [None, "primeira", "01.234.567/0001-89"])
def test_interruptions_to_2025(tmp_path, suffix, utility):
    study = small_study(tmp_path, utility and f'files.utility = "{utility}"')
    save_to_2025(study, suffix)
    run = ingest(study)
    found = run.read(OUTAGES).to_pydict()
    assert found["outage_id"] == ["0042", "0042", f"interrupcoes-energia-eletrica-2024.{suffix}:5"]
    assert found["feeder_id"] == ["007", "007", None]
    assert found["start"] == [utc("2024-03-05 17:30")] * 3 and found["end"][2] is None
    assert found["level"] == ["MV", "LV", "MV"]
    assert found["is_planned"] == [False, True, False]
    assert found["exclusion"] == [0, 6, 0]
    assert (found["customers"], found["conjunto_customers"]) == ([7] * 3, [30] * 3)
    assert found["conjunto_id"] == ["12836"] * 3 and found["source_row"] == [3, 4, 5]
    assert "2 of 3 rows (66.6 %)" in run.notes[0]
    assert "3 of its 4 rows are of PRIMEIRA" in findings(run)["aneel_open_data"]


def test_a_utility_that_cannot_be_told_or_found_lists_the_choices(tmp_path):
    study = small_study(tmp_path, feeders="feeder_id,source_node\n007,s\nB,t")
    save_to_2025(study, "csv")
    for overrides in ([], ["files.utility=TERCEIRA"]):
        (problem,) = problems(ingest, study, *overrides)
        assert "files.utility" in problem.remedy and "OUTRA, PRIMEIRA" in problem.remedy


def test_interruptions_from_2026(tmp_path):
    reasons = {
        "Não houve Expurgo": 0,
        "Falha nas instalações da unidade consumidora": 1,
        "Obras de interesse exclusivo do consumidor": 2,
        "Interrupção em Situação de Emergência": 3,
        "Programas de racionamento": 5,
        "Ocorrência em DIA CRITICO": 6,
        "Interrupção de origem externa ao sistema": 8,
        "Algo novo": -1,
    }
    columns = {
        "NumCNPJDistribuidora": "01234567000189",
        "SigAgente": "PRIMEIRA",
        "CodMunicipioIBGE": range(len(reasons)),
        "CodInterrupcao": "9",
        "CodConjUnidadeConsumidora": 12836,
        "CodAlimentador": "0 7",
        "DscMotivoExpurgo": list(reasons),
        "DatInicioInterrupcao": "05/03/2026 14:30:00",
        "DatFimInterrupcao": "05/03/2026 16:00:00",
        "DscFatoGeradorOrigem": "Interna",
        "DscFatoGeradorTipo": "Não Programada",
        "DscFatoGeradorCausa": "Meio Ambiente",
        "DscFatoGeradorDetalhe": "Vento",
        "NumNivelTensao": "13,8",
        "QtdConsumidoresAfetados": 7,
        "QtdConsumidoresAtivos": 30,
    }
    study = small_study(tmp_path)
    pd.DataFrame(columns).to_csv(study / "outages.csv", sep=";", index=False)
    found = ingest(study).read(OUTAGES).to_pydict()
    assert found["exclusion"] == list(reasons.values())
    assert found["unreadable"][-1] == "exclusion: 'Algo novo'"
    assert set(found["feeder_id"]) == {"007"} and set(found["level"]) == {"MV"}
    assert found["start"][0] == utc("2026-03-05 17:30")
    assert found["cause"][0] == "Interna - Meio Ambiente - Vento"
    assert len(set(found["detail"])) == len(reasons)  # So that none is taken for a duplicate.


LIMITS_HEADER = "SigAgente;NumCNPJ;IdeConjUndConsumidoras;SigIndicador;AnoLimiteQualidade;VlrLimite"


def test_limits_are_paired_and_filtered(tmp_path):
    rows = ["A;1;12836;FEC;2025;,00", "A;1;12836;DEC;2025;8,50", "A;1;12836;DEC;2026;8,00"]
    rows += ["A;1;12836;DEC;2025;8,50", "B;2;1;DEC;2025;3,00", "B;2;1;FEC;2025;3,00"]
    run = ingest(small_study(tmp_path, downloaded="\n".join([LIMITS_HEADER, *rows])))
    assert run.read(LIMITS).select(range(4)).to_pylist() == [
        {"conjunto_id": "12836", "year": 2025, "dec_limit_h": 8.5, "fec_limit": 0}
    ]
    assert "row 4" in findings(run)["half_a_limit"]
    assert "1 of the network's 1 conjuntos" in run.notes[0]


def test_two_different_limits_for_one_year_are_refused(tmp_path):
    text = f"{LIMITS_HEADER}\nA;1;5;DEC;2025;8,00\nA;1;5;DEC;2025;9,00"
    assert [problem.row for problem in problems(read, tmp_path, LIMITS, text)] == [3]


def test_real_rows_of_limits(tmp_path):
    if not (path := SHARED_DATA / "aneel_limits_sample.csv").exists():
        pytest.skip("ANEEL's sample of limits is not in ../shared/data")
    found = read(tmp_path, LIMITS, path.read_bytes())
    assert found == {"conjunto_id": ["12836"], "year": [2025], "dec_limit_h": [8], "fec_limit": [5]}
