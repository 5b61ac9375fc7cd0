-- From format 1 to format 2.
ALTER TABLE internal.runs ADD COLUMN version TEXT;
ALTER TABLE internal.runs ADD COLUMN counts_as_of DATE;
ALTER TABLE internal.runs ADD COLUMN overdue_at TIMESTAMP;
ALTER TABLE internal.stage_runs ADD COLUMN completes BOOLEAN;
ALTER TABLE internal.stage_runs ADD COLUMN specification TEXT;
ALTER TABLE internal.revisions ADD COLUMN judged_by INTEGER;
ALTER TABLE internal.sources ADD COLUMN value_column TEXT;
ALTER TABLE internal.sources ADD COLUMN offsets TEXT;
ALTER TABLE internal.sources ADD COLUMN unit TEXT;
ALTER TABLE internal.history ADD COLUMN original DOUBLE;
ALTER TABLE internal.forecasts ADD COLUMN original_mean DOUBLE;
ALTER TABLE internal.forecasts ADD COLUMN original_median DOUBLE;
ALTER TABLE internal.forecasts ADD COLUMN original_lower DOUBLE;
ALTER TABLE internal.forecasts ADD COLUMN original_upper DOUBLE;
ALTER TABLE internal.forecasts ADD COLUMN unit TEXT;
ALTER TABLE internal.forecasts ADD COLUMN intervals TEXT;
ALTER TABLE internal.impulse_responses ADD COLUMN lower DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN upper DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN cumulative DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN cumulative_lower DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN cumulative_upper DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised_lower DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised_upper DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised_cumulative DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised_cumulative_lower DOUBLE;
ALTER TABLE internal.impulse_responses ADD COLUMN generalised_cumulative_upper DOUBLE;

CREATE TABLE internal.parts (output_id INTEGER NOT NULL, name TEXT NOT NULL, part INTEGER NOT NULL, digest TEXT);
CREATE TABLE internal.jumps (series TEXT, date TIMESTAMP, first TIMESTAMP, last TIMESTAMP, finding TEXT);
CREATE TABLE internal.readings (output_id INTEGER NOT NULL, value_column TEXT NOT NULL, offsets TEXT NOT NULL,
    unit TEXT NOT NULL);
CREATE TABLE internal.effects (output_id INTEGER NOT NULL, name TEXT NOT NULL, series TEXT NOT NULL,
    kind TEXT NOT NULL, label TEXT NOT NULL, estimate DOUBLE NOT NULL, lower DOUBLE, upper DOUBLE, percent DOUBLE,
    percent_lower DOUBLE, percent_upper DOUBLE, pvalue DOUBLE, pvalue_holm DOUBLE, level DOUBLE NOT NULL,
    settings TEXT NOT NULL);
CREATE TABLE internal.forecast_quantiles (output_id INTEGER NOT NULL, series TEXT NOT NULL, date TIMESTAMP NOT NULL,
    horizon INTEGER NOT NULL, probability DOUBLE NOT NULL, value DOUBLE NOT NULL, original_value DOUBLE);
CREATE TABLE internal.exceedances (output_id INTEGER NOT NULL, series TEXT NOT NULL, date TIMESTAMP NOT NULL,
    horizon INTEGER NOT NULL, name TEXT NOT NULL, threshold DOUBLE NOT NULL, probability DOUBLE NOT NULL);
CREATE TABLE internal.backtests (output_id INTEGER NOT NULL, series TEXT NOT NULL, date TIMESTAMP NOT NULL,
    horizon INTEGER NOT NULL, mean DOUBLE NOT NULL, lower DOUBLE NOT NULL, upper DOUBLE NOT NULL,
    level DOUBLE NOT NULL, scale TEXT NOT NULL, regime TEXT, note TEXT, calendar TEXT NOT NULL, seasonal_mean DOUBLE,
    nonperiodic DOUBLE, original_mean DOUBLE, original_median DOUBLE, original_lower DOUBLE, original_upper DOUBLE,
    unit TEXT, intervals TEXT, origin TIMESTAMP NOT NULL, actual DOUBLE, original_actual DOUBLE, last_value DOUBLE,
    original_seasonal_mean DOUBLE, original_nonperiodic DOUBLE, turbulence DOUBLE);
CREATE TABLE internal.backtest_figures (output_id INTEGER NOT NULL, origin TIMESTAMP NOT NULL, series TEXT NOT NULL,
    horizon INTEGER NOT NULL, name TEXT NOT NULL, value DOUBLE);
CREATE TABLE internal.backtest_origins (output_id INTEGER NOT NULL, origin TIMESTAMP NOT NULL,
    fingerprint TEXT NOT NULL);
CREATE TABLE internal.backtest_scores (output_id INTEGER NOT NULL, series TEXT NOT NULL, horizon INTEGER NOT NULL,
    forecaster TEXT NOT NULL, forecasts INTEGER NOT NULL, rmse DOUBLE NOT NULL, mae DOUBLE NOT NULL,
    interval_score DOUBLE, coverage DOUBLE, turbulent_coverage DOUBLE, gain DOUBLE, pvalue DOUBLE, pvalue_holm DOUBLE,
    dates INTEGER NOT NULL, calendar TEXT NOT NULL, scale TEXT NOT NULL, level DOUBLE NOT NULL);
CREATE TABLE internal.backtest_risks (output_id INTEGER NOT NULL, series TEXT NOT NULL, horizon INTEGER NOT NULL,
    kind TEXT NOT NULL, name TEXT NOT NULL, forecasts INTEGER NOT NULL, events INTEGER NOT NULL,
    expected DOUBLE NOT NULL, brier DOUBLE);

UPDATE internal.runs SET counts_as_of = if(as_of > started_at::DATE + 1, started_at::DATE, as_of);
UPDATE internal.stage_runs SET completes = stage = 'forecast';
UPDATE internal.revisions SET judged_by = run_id;
UPDATE internal.forecasts SET intervals = 'gaussian';
INSERT INTO internal.parts SELECT DISTINCT output_id, 'valid_rows', output_id, NULL FROM internal.valid_rows;
INSERT INTO internal.parts SELECT DISTINCT output_id, 'panel', output_id, NULL FROM internal.panel;
INSERT INTO internal.parts SELECT DISTINCT output_id, 'history', output_id, NULL FROM internal.history;
