PRAGMA application_id = 1465344876;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE beds (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
INSERT INTO "beds" VALUES(1,'north/1/a');
INSERT INTO "beds" VALUES(2,'north/1/b');
CREATE TABLE boots (
        room TEXT NOT NULL, boot_id TEXT NOT NULL, heard REAL NOT NULL, spans TEXT NOT NULL,
        offset_s REAL, measured INTEGER NOT NULL, first REAL, last REAL, PRIMARY KEY (room, boot_id)
    ) WITHOUT ROWID;
INSERT INTO "boots" VALUES('north/1','boot',1800000064.0,'[[0, 64]]',1799999900.0,1,1800000000.0,1800000064.0);
CREATE TABLE history (
    bed INTEGER NOT NULL, time_ms INTEGER NOT NULL, person INTEGER NOT NULL, state INTEGER NOT NULL,
    hr INTEGER, rr INTEGER, hr_confidence INTEGER NOT NULL, rr_confidence INTEGER NOT NULL,
    distance_mm INTEGER NOT NULL, late INTEGER NOT NULL, simulated INTEGER NOT NULL
, PRIMARY KEY (bed, time_ms)) WITHOUT ROWID;
INSERT INTO "history" VALUES(1,1800000000000,1,3,NULL,NULL,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000001000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000002000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000003000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000004000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000005000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000006000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000007000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000008000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000009000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000010000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000011000,1,1,700,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000012000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000013000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000014000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000015000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000016000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000017000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000018000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000019000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000020000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000021000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000022000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000023000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000024000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000025000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000026000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000027000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000028000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000029000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000030000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000031000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000032000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000033000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000034000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000035000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000036000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000037000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000038000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000039000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000040000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000041000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000042000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000043000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000044000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000045000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000046000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000047000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000048000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000049000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000050000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000051000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000052000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000053000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000054000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000055000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000056000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000057000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000058000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000059000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000060000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000061000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000062000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000063000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(1,1800000064000,1,1,1500,140,0,0,1500,0,0);
INSERT INTO "history" VALUES(2,1800000032000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000033000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000034000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000035000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000036000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000037000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000038000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000039000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000040000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000041000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000042000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000043000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000044000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000045000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000046000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000047000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000048000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000049000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000050000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000051000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000052000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000053000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000054000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000055000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000056000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000057000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000058000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000059000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000060000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000061000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000062000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000063000,2,1,700,400,0,0,3500,0,0);
INSERT INTO "history" VALUES(2,1800000064000,2,1,700,400,0,0,3500,0,0);
CREATE TABLE influx_outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, points INTEGER NOT NULL, lines BLOB NOT NULL);
CREATE TABLE log (
        place TEXT NOT NULL, time_ms INTEGER NOT NULL, action TEXT NOT NULL, who TEXT, text TEXT NOT NULL,
        alert_id TEXT, kind TEXT, priority TEXT
    );
INSERT INTO "log" VALUES('north/1/a',1800000000000,'firing',NULL,'No breathing movement for 25 s.','bd196d0658d9ffc9','no_breathing','high');
INSERT INTO "log" VALUES('north/1/a',1800000011000,'resolved',NULL,'No breathing movement: breathing again.','bd196d0658d9ffc9','no_breathing','high');
INSERT INTO "log" VALUES('north/1/a',1800000042000,'firing',NULL,'Heart rate high: 150 a minute (limit 131).','70df7a64e105b25b','hr_high','high');
INSERT INTO "log" VALUES('north/1/b',1800000062000,'firing',NULL,'Breathing rate high: 40 a minute (limit 30).','c89a70fc915d5ea3','rr_high','high');
INSERT INTO "log" VALUES('north/1/a',1800000064000,'acknowledged','Kim','Heart rate high.','70df7a64e105b25b','hr_high','high');
INSERT INTO "log" VALUES('north/1/b',1800000064001,'limits_changed','Lee','Limits changed: HR very low 40 to 35.',NULL,NULL,NULL);
INSERT INTO "log" VALUES('north/1/b',1800000064002,'paused','Sam','Alerts paused for 10 min.',NULL,NULL,NULL);
CREATE TABLE notices (
        number INTEGER PRIMARY KEY, webhook TEXT NOT NULL, id TEXT NOT NULL, lane INTEGER NOT NULL,
        alert_id TEXT NOT NULL, body TEXT NOT NULL
    );
INSERT INTO "notices" VALUES(1,'pager','msg_1b325ee0d7466d72e3d0c506',2,'bd196d0658d9ffc9','{"type": "alert.firing", "timestamp": "2027-01-15T08:00:00.000Z", "data": {"schema_version": 1, "id": "bd196d0658d9ffc9", "kind": "no_breathing", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "a", "rooms": ["north/1"], "place": "North, Room 1, Bed a", "title": "No breathing movement", "message": "No breathing movement for 25 s.", "value": 25.0, "limit": null, "began_ms": 1799999975000, "raised_ms": 1800000000000, "acknowledged_ms": null, "acknowledged_by": null, "resolved_ms": null, "resolution": null, "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": true, "simulated": false, "room_count": 1, "text": "HIGH: North, Room 1, Bed a: No breathing movement for 25 s.", "url": null}}');
INSERT INTO "notices" VALUES(2,'pager','msg_fb823ae63720b73e0052c4f3',2,'bd196d0658d9ffc9','{"type": "alert.resolved", "timestamp": "2027-01-15T08:00:11.000Z", "data": {"schema_version": 1, "id": "bd196d0658d9ffc9", "kind": "no_breathing", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "a", "rooms": ["north/1"], "place": "North, Room 1, Bed a", "title": "No breathing movement", "message": "No breathing movement for 25 s.", "value": 25.0, "limit": null, "began_ms": 1799999975000, "raised_ms": 1800000000000, "acknowledged_ms": null, "acknowledged_by": null, "resolved_ms": 1800000011000, "resolution": "breathing again", "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": false, "simulated": false, "room_count": 1, "text": "Closed: North, Room 1, Bed a: No breathing movement (breathing again).", "url": null}}');
INSERT INTO "notices" VALUES(3,'pager','msg_7706466c277f70a3199a193c',2,'70df7a64e105b25b','{"type": "alert.firing", "timestamp": "2027-01-15T08:00:42.000Z", "data": {"schema_version": 1, "id": "70df7a64e105b25b", "kind": "hr_high", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "a", "rooms": ["north/1"], "place": "North, Room 1, Bed a", "title": "Heart rate high", "message": "Heart rate high: 150 a minute (limit 131).", "value": 150.0, "limit": 131, "began_ms": 1800000012000, "raised_ms": 1800000042000, "acknowledged_ms": null, "acknowledged_by": null, "resolved_ms": null, "resolution": null, "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": true, "simulated": false, "room_count": 1, "text": "HIGH: North, Room 1, Bed a: Heart rate high: 150 a minute (limit 131).", "url": null}}');
INSERT INTO "notices" VALUES(4,'pager','msg_996048c0a60b485d423b2e66',2,'c89a70fc915d5ea3','{"type": "alert.firing", "timestamp": "2027-01-15T08:01:02.000Z", "data": {"schema_version": 1, "id": "c89a70fc915d5ea3", "kind": "rr_high", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "b", "rooms": ["north/1"], "place": "North, Room 1, Bed b", "title": "Breathing rate high", "message": "Breathing rate high: 40 a minute (limit 30).", "value": 40.0, "limit": 30, "began_ms": 1800000032000, "raised_ms": 1800000062000, "acknowledged_ms": null, "acknowledged_by": null, "resolved_ms": null, "resolution": null, "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": true, "simulated": false, "room_count": 1, "text": "HIGH: North, Room 1, Bed b: Breathing rate high: 40 a minute (limit 30).", "url": null}}');
INSERT INTO "notices" VALUES(5,'pager','msg_8a9e855f50f4b1af2b439e91',2,'70df7a64e105b25b','{"type": "alert.acknowledged", "timestamp": "2027-01-15T08:01:04.000Z", "data": {"schema_version": 1, "id": "70df7a64e105b25b", "kind": "hr_high", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "a", "rooms": ["north/1"], "place": "North, Room 1, Bed a", "title": "Heart rate high", "message": "Heart rate high: 150 a minute (limit 131).", "value": 150.0, "limit": 131, "began_ms": 1800000012000, "raised_ms": 1800000042000, "acknowledged_ms": 1800000064000, "acknowledged_by": "Kim", "resolved_ms": null, "resolution": null, "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": false, "simulated": false, "room_count": 1, "text": "Acknowledged: North, Room 1, Bed a: Heart rate high, by Kim.", "url": null}}');
CREATE TABLE recent (
    bed INTEGER NOT NULL, time_ms INTEGER NOT NULL, person INTEGER NOT NULL, state INTEGER NOT NULL,
    hr INTEGER, rr INTEGER, hr_confidence INTEGER NOT NULL, rr_confidence INTEGER NOT NULL,
    distance_mm INTEGER NOT NULL, late INTEGER NOT NULL, simulated INTEGER NOT NULL
);
CREATE TABLE rejected_lines (time_ms INTEGER NOT NULL, line TEXT NOT NULL, cause TEXT NOT NULL);
CREATE TABLE resolved_alerts (id TEXT PRIMARY KEY, time_ms INTEGER NOT NULL, json TEXT NOT NULL);
INSERT INTO "resolved_alerts" VALUES('bd196d0658d9ffc9',1800000011000,'{"id": "bd196d0658d9ffc9", "kind": "no_breathing", "priority": "high", "technical": false, "ward": "north", "room": "1", "bed": "a", "rooms": ["north/1"], "place": "North, Room 1, Bed a", "title": "No breathing movement", "message": "No breathing movement for 25 s.", "value": 25.0, "limit": null, "began_ms": 1799999975000, "raised_ms": 1800000000000, "acknowledged_ms": null, "acknowledged_by": null, "resolved_ms": 1800000011000, "resolution": "breathing again", "late": false, "patient_lost": false, "ended": false, "escalated": false, "sounding": false, "simulated": false}');
CREATE TABLE rooms (room TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "rooms" VALUES('north/1','{"listed":true,"live":{"t":1800000064.0,"boot_id":"boot","searching_until":1800000015.0,"beds":{"a":{"track":1,"distance_m":1.5,"seen":1800000064.0,"company":[1,2],"beside":null,"occupied_since":1800000000.0,"empty_since":null,"hr_at":1800000064.0,"rr_at":1800000064.0,"abnormal":{"hr_very_high":{"since":1800000012.0,"last":1800000064.0},"hr_high":{"since":1800000012.0,"last":1800000064.0}},"normal":{},"alerts":{"hr_very_high":{"kind":"hr_high","priority":"high","began":1800000012.0,"raised":1800000042.0,"bed":["north","1","a"],"rooms":["north/1"],"recovered":[],"subject":"","detail":"","value":150.0,"limit":131.0,"late":false,"replayed":false,"undated":false,"latched":false,"patient_lost":false,"ended":false,"simulated":false,"sounding_since":null,"repeated":null,"escalated":false,"acknowledged":1800000064.0,"acknowledged_by":"Kim","resolved":null,"resolution":null,"id":"70df7a64e105b25b"}},"reported":[["no_breathing",1799999975.0,1800000011.0]],"pause":null,"own_limits":null},"b":{"track":2,"distance_m":3.5,"seen":1800000064.0,"company":[1,2],"beside":null,"occupied_since":1800000032.0,"empty_since":null,"hr_at":1800000064.0,"rr_at":1800000064.0,"abnormal":{"rr_very_high":{"since":1800000032.0,"last":1800000064.0},"rr_high":{"since":1800000032.0,"last":1800000064.0}},"normal":{},"alerts":{"rr_very_high":{"kind":"rr_high","priority":"high","began":1800000032.0,"raised":1800000062.0,"bed":["north","1","b"],"rooms":["north/1"],"recovered":[],"subject":"","detail":"","value":40.0,"limit":30.0,"late":false,"replayed":false,"undated":false,"latched":false,"patient_lost":false,"ended":false,"simulated":false,"sounding_since":null,"repeated":null,"escalated":false,"acknowledged":null,"acknowledged_by":null,"resolved":null,"resolution":null,"id":"c89a70fc915d5ea3"}},"reported":[],"pause":{"since":1800000064.0,"until":1800000664.0,"by":"Sam","over":false},"own_limits":{"values":{"hr_very_low":35},"by":"Lee","t":1800000064.0}}}},"replay":{"past":null,"breaks":[],"sequels":[["a","no_breathing",{"since":1800000000.0,"last":1800000000.0}]]},"heard":1800000064.0,"simulated":false}');
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
INSERT INTO "state" VALUES('technical','{"alerts":{}}');
INSERT INTO "state" VALUES('run','{"t": 1800000065.0, "skew_s": 0.0, "stopped": true}');
CREATE INDEX resolved_alerts_by_time ON resolved_alerts (time_ms);
CREATE INDEX log_by_place ON log (place);
CREATE INDEX log_by_time ON log (time_ms);
DELETE FROM "sqlite_sequence";
COMMIT;
