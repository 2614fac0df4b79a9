-- A made-up network with a row in every table, as the last release with schema 0002 stored it.
BEGIN TRANSACTION;
CREATE TABLE accounts (
	id INTEGER NOT NULL, 
	name_key TEXT NOT NULL, 
	name TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	role TEXT NOT NULL, 
	secret_hash TEXT NOT NULL, 
	created_utc_s DOUBLE NOT NULL, 
	CONSTRAINT pk_accounts PRIMARY KEY (id), 
	CONSTRAINT uq_accounts_name_key UNIQUE (name_key)
);
INSERT INTO "accounts" VALUES(1,'оператор','Оператор','user','operator','not a hash',1600000000.0);
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL, 
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0002');
CREATE TABLE audit_log (
	id INTEGER NOT NULL, 
	time_utc_s DOUBLE NOT NULL, 
	actor TEXT NOT NULL, 
	action TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	error TEXT, 
	CONSTRAINT pk_audit_log PRIMARY KEY (id)
);
INSERT INTO "audit_log" VALUES(1,1.79787576292207622527e+09,'operator','track','frequencies_hz=150000000.0 satellite=28521',NULL);
INSERT INTO "audit_log" VALUES(2,1.79787576311427426331e+09,'operator','exclude','reason=гроза ids=2e5480854f6ee41d8b82600e0af0d83f',NULL);
CREATE TABLE electron_content (
	observation_id TEXT NOT NULL, 
	fit_id INTEGER NOT NULL, 
	series JSON NOT NULL, 
	CONSTRAINT pk_electron_content PRIMARY KEY (observation_id), 
	CONSTRAINT fk_electron_content_observation_id FOREIGN KEY(observation_id) REFERENCES observations (id), 
	CONSTRAINT fk_electron_content_fit_id FOREIGN KEY(fit_id) REFERENCES fits (id)
);
INSERT INTO "electron_content" VALUES('d99896c4dc50dd8089c36f25ea4f1ca9',1,'{"tec": [1.0, null]}');
CREATE TABLE element_sets (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	origin TEXT NOT NULL, 
	stored_utc_s DOUBLE NOT NULL, 
	withdrawn_utc_s DOUBLE, 
	satellite INTEGER NOT NULL, 
	epoch_utc_s DOUBLE NOT NULL, 
	inclination_deg DOUBLE NOT NULL, 
	node_deg DOUBLE NOT NULL, 
	eccentricity DOUBLE NOT NULL, 
	perigee_deg DOUBLE NOT NULL, 
	mean_anomaly_deg DOUBLE NOT NULL, 
	mean_motion_rev_day DOUBLE NOT NULL, 
	bstar_per_earth_radius DOUBLE NOT NULL, 
	mean_motion_dot_rev_day2 DOUBLE NOT NULL, 
	mean_motion_ddot_rev_day3 DOUBLE NOT NULL, 
	name TEXT NOT NULL, 
	designator TEXT NOT NULL, 
	classification TEXT NOT NULL, 
	element_number BIGINT NOT NULL, 
	revolution BIGINT NOT NULL, 
	CONSTRAINT pk_element_sets PRIMARY KEY (id)
);
INSERT INTO "element_sets" VALUES(1,'d5c466cb76301c945907e0268568e1e7','imported',1.79787576213193702693e+09,NULL,28521,1599913600.0,82.95,100.0,0.004,30.0,60.0,13.88,0.0,0.0,0.0,'COSMOS 2414','','U',999,0);
INSERT INTO "element_sets" VALUES(2,'a588f4b712588e182de0b319642a7830','fitted',1.79787576220664596562e+09,NULL,28521,1600000000.0,82.95,100.0,0.004,30.0,60.0,13.88,0.0,0.0,0.0,'COSMOS 2414','','U',999,0);
CREATE TABLE exclusions (
	observation_id TEXT NOT NULL, 
	reason TEXT NOT NULL, 
	since_utc_s DOUBLE NOT NULL, 
	CONSTRAINT pk_exclusions PRIMARY KEY (observation_id), 
	CONSTRAINT fk_exclusions_observation_id FOREIGN KEY(observation_id) REFERENCES observations (id)
);
INSERT INTO "exclusions" VALUES('2e5480854f6ee41d8b82600e0af0d83f','гроза',1.79787576308835124971e+09);
CREATE TABLE fits (
	id INTEGER NOT NULL, 
	satellite INTEGER NOT NULL, 
	at_utc_s DOUBLE NOT NULL, 
	stored_utc_s DOUBLE NOT NULL, 
	status TEXT NOT NULL, 
	reason TEXT NOT NULL, 
	sigma_km DOUBLE, 
	base_elements_id INTEGER, 
	elements_id INTEGER, 
	fingerprint TEXT NOT NULL, 
	manoeuvre_utc_s DOUBLE, 
	details JSON NOT NULL, 
	CONSTRAINT pk_fits PRIMARY KEY (id), 
	CONSTRAINT fk_fits_base_elements_id FOREIGN KEY(base_elements_id) REFERENCES element_sets (id), 
	CONSTRAINT fk_fits_elements_id FOREIGN KEY(elements_id) REFERENCES element_sets (id), 
	CONSTRAINT uq_fits_elements_id UNIQUE (elements_id)
);
INSERT INTO "fits" VALUES(1,28521,1600020000.0,1.79787576220629239081e+09,'published','better',3.33333333333333314829e-01,1,2,'f',NULL,'{"drag_scale": 1.0}');
INSERT INTO "fits" VALUES(2,28521,1600030000.0,1.79787576224044585221e+09,'kept','too few passes',NULL,1,NULL,'f',NULL,'{"drag_scale": 1.0}');
CREATE TABLE gnss_orbits (
	id INTEGER NOT NULL, 
	digest TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	start_utc_s DOUBLE NOT NULL, 
	end_utc_s DOUBLE NOT NULL, 
	satellites INTEGER NOT NULL, 
	file_name TEXT NOT NULL, 
	stored_utc_s DOUBLE NOT NULL, 
	content BLOB NOT NULL, 
	CONSTRAINT pk_gnss_orbits PRIMARY KEY (id), 
	CONSTRAINT uq_gnss_orbits_digest UNIQUE (digest)
);
INSERT INTO "gnss_orbits" VALUES(1,'09af0feb82c8ff4c405a87a9d5707cb6','almanac',400000000.0,400000000.0,1,'made-up.alm',1.79787576240923595424e+09,X'85A776657273696F6E01A3677073C408789C030000000001A7676C6F6E617373C408789C030000000001A7616C6D616E6163C416789C636000810FF620B2E5FA7647862106007C190383A770726563697365C408789C030000000001');
CREATE TABLE health_reports (
	id INTEGER NOT NULL, 
	station_id INTEGER NOT NULL, 
	received_utc_s DOUBLE NOT NULL, 
	report JSON NOT NULL, 
	CONSTRAINT pk_health_reports PRIMARY KEY (id), 
	CONSTRAINT fk_health_reports_station_id FOREIGN KEY(station_id) REFERENCES stations (id)
);
INSERT INTO "health_reports" VALUES(1,1,1600000000.0,'{"software_version": "0.1.0", "spooled": 3, "refused": 0, "disk_free_bytes": 1000000000, "readings": {"radio.ok": true}}');
CREATE TABLE numerical_orbits (
	fit_id INTEGER NOT NULL, 
	first_utc_s DOUBLE NOT NULL, 
	last_utc_s DOUBLE NOT NULL, 
	sigma_km DOUBLE NOT NULL, 
	estimate JSON NOT NULL, 
	CONSTRAINT pk_numerical_orbits PRIMARY KEY (fit_id), 
	CONSTRAINT fk_numerical_orbits_fit_id FOREIGN KEY(fit_id) REFERENCES fits (id)
);
INSERT INTO "numerical_orbits" VALUES(1,1600000000.0,1600000600.0,0.2,'{"state": [1.5, -0.0]}');
CREATE TABLE observations (
	id TEXT NOT NULL, 
	kind TEXT NOT NULL, 
	station_id INTEGER, 
	satellite INTEGER NOT NULL, 
	start_utc_s DOUBLE NOT NULL, 
	end_utc_s DOUBLE NOT NULL, 
	points INTEGER NOT NULL, 
	received_utc_s DOUBLE NOT NULL, 
	arrays BLOB NOT NULL, 
	CONSTRAINT pk_observations PRIMARY KEY (id), 
	CONSTRAINT fk_observations_station_id FOREIGN KEY(station_id) REFERENCES stations (id)
);
INSERT INTO "observations" VALUES('d99896c4dc50dd8089c36f25ea4f1ca9','doppler',1,28521,1600000000.0,1600000600.0,4,1.79787576216385436064e+09,X'9301A7646F70706C657282AC6672657175656E63795F687AC42000000040A3D7B741ABAAAA6A8ED7B7415555559579D7B741000000C064D7B741AA74696D655F7574635F73C4200000000084D7D7410000003284D7D7410000006484D7D7410000009684D7D741');
INSERT INTO "observations" VALUES('8f6026c8452602f80d8cb7e8e7485ce3','doppler',2,28521,1600006000.0,1600006600.0,4,1.79787576218179774283e+09,X'9301A7646F70706C657282AC6672657175656E63795F687AC42000000040A3D7B741ABAAAA6A8ED7B7415555559579D7B741000000C064D7B741AA74696D655F7574635F73C420000000DC89D7D7410000000E8AD7D741000000408AD7D741000000728AD7D741');
INSERT INTO "observations" VALUES('2e5480854f6ee41d8b82600e0af0d83f','doppler',1,28521,1600012000.0,1600012600.0,4,1.7978757621920008659e+09,X'9301A7646F70706C657282AC6672657175656E63795F687AC42000000040A3D7B741ABAAAA6A8ED7B7415555559579D7B741000000C064D7B741AA74696D655F7574635F73C420000000B88FD7D741000000EA8FD7D7410000001C90D7D7410000004E90D7D741');
CREATE TABLE pass_reports (
	station_id INTEGER NOT NULL, 
	id TEXT NOT NULL, 
	satellite INTEGER NOT NULL, 
	start_utc_s DOUBLE NOT NULL, 
	end_utc_s DOUBLE NOT NULL, 
	outcome TEXT NOT NULL, 
	detail TEXT NOT NULL, 
	observation_id TEXT, 
	waterfall_png BLOB, 
	CONSTRAINT pk_pass_reports PRIMARY KEY (station_id, id), 
	CONSTRAINT fk_pass_reports_station_id FOREIGN KEY(station_id) REFERENCES stations (id)
);
INSERT INTO "pass_reports" VALUES(1,'a',28521,1600000000.0,1600000600.0,'heard','','d99896c4dc50dd8089c36f25ea4f1ca9',X'89504E470D0A1A0A00000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO "pass_reports" VALUES(1,'b',28521,1600006000.0,1600006600.0,'empty','only spurs',NULL,NULL);
CREATE TABLE planning (
	changes BIGINT NOT NULL
);
INSERT INTO "planning" VALUES(8);
CREATE TABLE sessions (
	secret_hash TEXT NOT NULL, 
	account_id INTEGER NOT NULL, 
	expires_utc_s DOUBLE NOT NULL, 
	CONSTRAINT pk_sessions PRIMARY KEY (secret_hash), 
	CONSTRAINT fk_sessions_account_id FOREIGN KEY(account_id) REFERENCES accounts (id)
);
INSERT INTO "sessions" VALUES('nor this',1,4000000000.0);
CREATE TABLE stations (
	id INTEGER NOT NULL, 
	name_key TEXT NOT NULL, 
	name TEXT NOT NULL, 
	latitude_deg DOUBLE NOT NULL, 
	longitude_deg DOUBLE NOT NULL, 
	height_m DOUBLE NOT NULL, 
	number BIGINT, 
	code TEXT, 
	clock_sigma_s DOUBLE NOT NULL, 
	public_key TEXT, 
	revoked BOOLEAN NOT NULL, 
	mask_deg JSON, 
	radio_span_hz DOUBLE, 
	last_contact_utc_s DOUBLE, 
	CONSTRAINT pk_stations PRIMARY KEY (id), 
	CONSTRAINT uq_stations_name_key UNIQUE (name_key), 
	CONSTRAINT uq_stations_number UNIQUE (number), 
	CONSTRAINT uq_stations_public_key UNIQUE (public_key)
);
INSERT INTO "stations" VALUES(1,'milkovo','Milkovo',54.7,158.6,150.0,NULL,NULL,0.5,'^+ZFLkHnKUst}Qm[LjB40KoO=]r:#-x7Z>O3CCmw',0,'[[0, 5], [180, 2.5]]',NULL,1600000000.0);
INSERT INTO "stations" VALUES(2,'южно-сахалинск','Южно-Сахалинск',46.9,142.7,50.0,12,'YS',0.001,NULL,0,NULL,200000.0,NULL);
CREATE TABLE tracked_satellites (
	satellite INTEGER NOT NULL, 
	frequency_hz DOUBLE NOT NULL, 
	priority INTEGER NOT NULL, 
	modulation TEXT NOT NULL, 
	flag TEXT, 
	relay_bands_hz JSON NOT NULL, 
	CONSTRAINT pk_tracked_satellites PRIMARY KEY (satellite)
);
INSERT INTO "tracked_satellites" VALUES(28521,150000000.0,0,'cw',NULL,'[]');
CREATE TABLE verdicts (
	fit_id INTEGER NOT NULL, 
	observation_id TEXT NOT NULL, 
	used BOOLEAN NOT NULL, 
	reason TEXT NOT NULL, 
	details JSON NOT NULL, 
	CONSTRAINT pk_verdicts PRIMARY KEY (fit_id, observation_id), 
	CONSTRAINT fk_verdicts_fit_id FOREIGN KEY(fit_id) REFERENCES fits (id), 
	CONSTRAINT fk_verdicts_observation_id FOREIGN KEY(observation_id) REFERENCES observations (id)
);
INSERT INTO "verdicts" VALUES(1,'d99896c4dc50dd8089c36f25ea4f1ca9',1,'','{"rms_hz": 0.1}');
INSERT INTO "verdicts" VALUES(1,'8f6026c8452602f80d8cb7e8e7485ce3',0,'another object','{}');
CREATE INDEX ix_health_reports_station_id_received_utc_s ON health_reports (station_id, received_utc_s);
CREATE INDEX ix_observations_satellite_end_utc_s ON observations (satellite, end_utc_s);
CREATE INDEX ix_observations_start_utc_s ON observations (start_utc_s);
CREATE INDEX ix_observations_station_id_satellite ON observations (station_id, satellite);
CREATE INDEX ix_pass_reports_observation_id ON pass_reports (observation_id);
CREATE INDEX ix_pass_reports_satellite_start_utc_s ON pass_reports (satellite, start_utc_s);
CREATE INDEX ix_pass_reports_station_id_start_utc_s ON pass_reports (station_id, start_utc_s);
CREATE INDEX ix_element_sets_digest ON element_sets (digest);
CREATE INDEX ix_element_sets_satellite_epoch_utc_s_id ON element_sets (satellite, epoch_utc_s, id);
CREATE INDEX ix_fits_satellite_at_utc_s ON fits (satellite, at_utc_s);
CREATE INDEX ix_fits_satellite_fingerprint ON fits (satellite, fingerprint);
CREATE INDEX ix_verdicts_observation_id ON verdicts (observation_id);
CREATE INDEX ix_gnss_orbits_kind_end_utc_s ON gnss_orbits (kind, end_utc_s);
CREATE TRIGGER observations_no_update BEFORE UPDATE ON observations FOR EACH ROW BEGIN SELECT RAISE(ABORT, 'archived rows are never altered'); END;
CREATE TRIGGER observations_no_delete BEFORE DELETE ON observations FOR EACH ROW BEGIN SELECT RAISE(ABORT, 'archived rows are never altered'); END;
CREATE TRIGGER element_sets_no_delete BEFORE DELETE ON element_sets FOR EACH ROW BEGIN SELECT RAISE(ABORT, 'archived rows are never altered'); END;
CREATE INDEX ix_accounts_secret_hash ON accounts (secret_hash);
CREATE INDEX ix_observations_station_id_end_utc_s ON observations (station_id, end_utc_s);
CREATE INDEX ix_observations_end_utc_s ON observations (end_utc_s);
CREATE INDEX ix_fits_at_utc_s ON fits (at_utc_s);
COMMIT;
