BEGIN TRANSACTION;
CREATE TABLE _sqlx_migrations (
    version BIGINT PRIMARY KEY,
    description TEXT NOT NULL,
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    success BOOLEAN NOT NULL,
    checksum BLOB NOT NULL,
    execution_time BIGINT NOT NULL
);
INSERT INTO "_sqlx_migrations" VALUES(1,'provider','2026-12-24 05:50:30',1,X'087052AE780EC2FA5D0BED96B25CA10D17997EAF5CF1F225E15E1467AF88F2AF8C0BE0DE838805B6CF8901F0DD7BB31C',6965765);
INSERT INTO "_sqlx_migrations" VALUES(2,'portal','2026-12-24 05:50:30',1,X'6B9178659F416E29B0EC41C9EEDAF8F649D4B66C4A70124444BD57D348901DFC1EDC2DCBDD5FF58E880559062D4D5D09',3963622);
CREATE TABLE administrators (
    user_id TEXT PRIMARY KEY REFERENCES users (id) ON DELETE CASCADE,
    -- The sealed TOTP secret, and the time step of the last code that was accepted.
    authenticator TEXT,
    last_step BIGINT NOT NULL
);
INSERT INTO "administrators" VALUES('01a2a699-df6f-7516-adc5-7b02c36a13d0','"{{sealed authenticator}}"',59936381);
CREATE TABLE audit (
    id TEXT PRIMARY KEY,
    event TEXT NOT NULL,
    user_id TEXT,
    data TEXT NOT NULL
);
INSERT INTO "audit" VALUES('006635ac90ddd2f3b91098c3698945e','change',NULL,'{"id":"006635ac90ddd2f3b91098c3698945e","time":"2026-12-24T05:50:31.599Z","event":"change","actor":"command line","action":"claim.add","target":"urn:example:claims/badge"}');
INSERT INTO "audit" VALUES('006635ac90ffd2fc4209122ccd7f6c2','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac90ffd2fc4209122ccd7f6c2","time":"2026-12-24T05:50:31.738Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"user.add","target":"zoe"}');
INSERT INTO "audit" VALUES('006635ac911b4686cae3311e52560be','change','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac911b4686cae3311e52560be","time":"2026-12-24T05:50:31.851Z","event":"change","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","actor":"command line","action":"user.add","target":"max"}');
INSERT INTO "audit" VALUES('006635ac9137a0eb5e8418221c6329e','change','01a2a699-dfe6-74c4-9042-4ea3aa049a90','{"id":"006635ac9137a0eb5e8418221c6329e","time":"2026-12-24T05:50:31.967Z","event":"change","user":"ida","user_id":"01a2a699-dfe6-74c4-9042-4ea3aa049a90","actor":"command line","action":"user.add","target":"ida"}');
INSERT INTO "audit" VALUES('006635ac9147c75f6158e7ee1dd5399','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac9147c75f6158e7ee1dd5399","time":"2026-12-24T05:50:32.033Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"user.link","target":"certificate {{zoe fingerprint}}"}');
INSERT INTO "audit" VALUES('006635ac91512c0aef1bae956792c29','change','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac91512c0aef1bae956792c29","time":"2026-12-24T05:50:32.071Z","event":"change","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","actor":"command line","action":"user.link","target":"kerberos max@LOCALHOST"}');
INSERT INTO "audit" VALUES('006635ac915b4d4e610074e672b26ca','change',NULL,'{"id":"006635ac915b4d4e610074e672b26ca","time":"2026-12-24T05:50:32.113Z","event":"change","actor":"command line","action":"template.add","target":"quiet"}');
INSERT INTO "audit" VALUES('006635ac91641bb527412d91f518d98','change',NULL,'{"id":"006635ac91641bb527412d91f518d98","time":"2026-12-24T05:50:32.149Z","event":"change","actor":"command line","action":"template.add","target":"sales"}');
INSERT INTO "audit" VALUES('006635ac916e6019a1c0753e8daadaf','change',NULL,'{"id":"006635ac916e6019a1c0753e8daadaf","time":"2026-12-24T05:50:32.191Z","event":"change","actor":"command line","action":"rp.add","target":"urn:example:payroll"}');
INSERT INTO "audit" VALUES('006635ac91779f3f950f9de4da5ec50','change',NULL,'{"id":"006635ac91779f3f950f9de4da5ec50","time":"2026-12-24T05:50:32.229Z","event":"change","actor":"command line","action":"rp.add","target":"urn:example:intranet"}');
INSERT INTO "audit" VALUES('006635ac917fcb71ca5541457f198a3','change',NULL,'{"id":"006635ac917fcb71ca5541457f198a3","time":"2026-12-24T05:50:32.262Z","event":"change","actor":"command line","action":"issuer.add","target":"urn:example:partner"}');
INSERT INTO "audit" VALUES('006635ac91883e8ac0c11bece404eff','change',NULL,'{"id":"006635ac91883e8ac0c11bece404eff","time":"2026-12-24T05:50:32.297Z","event":"change","actor":"command line","action":"api-token.add","target":"reports"}');
INSERT INTO "audit" VALUES('006635ac91ab550868c96ecac478b62','change','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac91ab550868c96ecac478b62","time":"2026-12-24T05:50:32.441Z","event":"change","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","actor":"command line","action":"admin.recover","target":"max"}');
INSERT INTO "audit" VALUES('006635ac91b491887a5421c251fd378','sign-in','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac91b491887a5421c251fd378","time":"2026-12-24T05:50:32.479Z","event":"sign-in","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","address":"127.0.0.1","endpoint":"portal","cause":"with a recovery link"}');
INSERT INTO "audit" VALUES('006635ac91c61dc7b5e8b6ee7410a63','change','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac91c61dc7b5e8b6ee7410a63","time":"2026-12-24T05:50:32.55Z","event":"change","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","address":"127.0.0.1","actor":"max","action":"admin.totp.add","target":"max"}');
INSERT INTO "audit" VALUES('006635ac9257c229d138210a0a3966e','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac9257c229d138210a0a3966e","time":"2026-12-24T05:50:33.147Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"user.link","target":"self-issued cbed87e3ca0bf3404bd3317f00e9d061469ea80ac014b92a7d75a64212c5ea6d"}');
INSERT INTO "audit" VALUES('006635ac926258a19498cc86cbbab2c','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac926258a19498cc86cbbab2c","time":"2026-12-24T05:50:33.19Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e4e7-72bb-9be4-8cf9c73e168c"}');
INSERT INTO "audit" VALUES('006635ac927e0a033d9f5d4ba50f139','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac927e0a033d9f5d4ba50f139","time":"2026-12-24T05:50:33.304Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e558-74c1-8837-a0f639bdcfbb"}');
INSERT INTO "audit" VALUES('006635ac929363fdbf05573e834260a','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac929363fdbf05573e834260a","time":"2026-12-24T05:50:33.391Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e5b0-75d4-9f9d-a934763e250e"}');
INSERT INTO "audit" VALUES('006635ac92a36a1137b9ab8ae084cd0','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac92a36a1137b9ab8ae084cd0","time":"2026-12-24T05:50:33.457Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e5f1-73f5-a515-06f35fc13ef9"}');
INSERT INTO "audit" VALUES('006635ac92b272b7f5321b13dffc128','change','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac92b272b7f5321b13dffc128","time":"2026-12-24T05:50:33.518Z","event":"change","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e62f-7734-9716-3a8b95135f94"}');
INSERT INTO "audit" VALUES('006635ac92c1d860e013a9725d9d942','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac92c1d860e013a9725d9d942","time":"2026-12-24T05:50:33.581Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e66e-7047-a89f-bdf71662a641"}');
INSERT INTO "audit" VALUES('006635ac92d1a32b37691239d0e8394','change','01a2a699-dfe6-74c4-9042-4ea3aa049a90','{"id":"006635ac92d1a32b37691239d0e8394","time":"2026-12-24T05:50:33.646Z","event":"change","user":"ida","user_id":"01a2a699-dfe6-74c4-9042-4ea3aa049a90","actor":"command line","action":"card.issue","target":"urn:uuid:01a2a699-e6ae-73c0-a710-e16da099ee90"}');
INSERT INTO "audit" VALUES('006635ac92e835e94ad198baa744d6c','change','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac92e835e94ad198baa744d6c","time":"2026-12-24T05:50:33.739Z","event":"change","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","actor":"command line","action":"card.revoke","target":"urn:uuid:01a2a699-e66e-7047-a89f-bdf71662a641"}');
INSERT INTO "audit" VALUES('006635ac92f02f6dc8b27f726b1473d','change','01a2a699-dfe6-74c4-9042-4ea3aa049a90','{"id":"006635ac92f02f6dc8b27f726b1473d","time":"2026-12-24T05:50:33.771Z","event":"change","user":"ida","user_id":"01a2a699-dfe6-74c4-9042-4ea3aa049a90","actor":"command line","action":"user.disable","target":"ida"}');
INSERT INTO "audit" VALUES('006635ac92fe689373b47129d170985','token','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac92fe689373b47129d170985","time":"2026-12-24T05:50:33.83Z","event":"token","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","address":"127.0.0.1","endpoint":"2005/password/transport","card_id":"urn:uuid:01a2a699-e4e7-72bb-9be4-8cf9c73e168c","audience":"https://localhost/shop","token_id":"_5ad39687e94945a091e843a105cd0eac","token_type":"saml1.1","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"]}');
INSERT INTO "audit" VALUES('006635ac9328b6667a9e2b0fc624931','token','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac9328b6667a9e2b0fc624931","time":"2026-12-24T05:50:34.003Z","event":"token","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","address":"127.0.0.1","endpoint":"2005/password/transport","card_id":"urn:uuid:01a2a699-e4e7-72bb-9be4-8cf9c73e168c","audience":"urn:example:intranet","token_id":"_4553d523902c40909724ff368f51c82b","token_type":"saml1.1","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"]}');
INSERT INTO "audit" VALUES('006635ac934ad7a57143368998c4aec','token','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac934ad7a57143368998c4aec","time":"2026-12-24T05:50:34.143Z","event":"token","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","address":"127.0.0.1","endpoint":"2005/certificate/message","card_id":"urn:uuid:01a2a699-e558-74c1-8837-a0f639bdcfbb","audience":"https://localhost/shop","token_id":"_5f765b8c09644a8d8f6567d93fbfc7d5","token_type":"saml1.1","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"]}');
INSERT INTO "audit" VALUES('006635ac938f93866138824f11e6646','token','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac938f93866138824f11e6646","time":"2026-12-24T05:50:34.424Z","event":"token","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","address":"127.0.0.1","endpoint":"2005/self-issued/message","card_id":"urn:uuid:01a2a699-e5b0-75d4-9f9d-a934763e250e","audience":"https://localhost/shop","token_id":"_caf0fff993ed4f96abdbf7a931cf210a","token_type":"saml1.1","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"]}');
INSERT INTO "audit" VALUES('006635ac93ae546b8cf2b6606f26745','token','01a2a699-def0-7450-a340-1755c3345f7e','{"id":"006635ac93ae546b8cf2b6606f26745","time":"2026-12-24T05:50:34.55Z","event":"token","user":"zoe","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","address":"127.0.0.1","endpoint":"2005/password/transport","card_id":"urn:uuid:01a2a699-e5f1-73f5-a515-06f35fc13ef9","token_id":"_aa19293346a64248bd83090d2ae324e8","token_type":"saml1.1","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"]}');
INSERT INTO "audit" VALUES('006635ac93cc772b81b6e7c7b40cc91','token','01a2a699-df6f-7516-adc5-7b02c36a13d0','{"id":"006635ac93cc772b81b6e7c7b40cc91","time":"2026-12-24T05:50:34.674Z","event":"token","user":"max","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","address":"127.0.0.1","endpoint":"13/password/transport","card_id":"urn:uuid:01a2a699-e62f-7734-9716-3a8b95135f94","audience":"urn:example:payroll","token_id":"_a60872c3de2a4fbd9f64aa8f9d009452","token_type":"saml2","proof":"none","claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier","urn:example:claims/badge","urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"]}');
CREATE TABLE cards (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    template_id TEXT NOT NULL,
    revoked BIGINT NOT NULL,
    data TEXT NOT NULL
);
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e4e7-72bb-9be4-8cf9c73e168c','01a2a699-def0-7450-a340-1755c3345f7e','01a2a699-daca-75de-b73d-cf9e80c9daca',0,'{"id":"urn:uuid:01a2a699-e4e7-72bb-9be4-8cf9c73e168c","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","template_id":"01a2a699-daca-75de-b73d-cf9e80c9daca","endpoints":[{"trust":"2005","credential":"password","binding":"transport"}],"links":[],"issued":"2026-12-24T05:50:33.191Z","expires":null,"revoked":null}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e558-74c1-8837-a0f639bdcfbb','01a2a699-def0-7450-a340-1755c3345f7e','01a2a699-daca-75de-b73d-cf9e80c9daca',0,'{"id":"urn:uuid:01a2a699-e558-74c1-8837-a0f639bdcfbb","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","template_id":"01a2a699-daca-75de-b73d-cf9e80c9daca","endpoints":[{"trust":"2005","credential":"certificate","binding":"message"}],"links":["{{zoe fingerprint}}"],"issued":"2026-12-24T05:50:33.304Z","expires":null,"revoked":null}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e5b0-75d4-9f9d-a934763e250e','01a2a699-def0-7450-a340-1755c3345f7e','01a2a699-daca-75de-b73d-cf9e80c9daca',0,'{"id":"urn:uuid:01a2a699-e5b0-75d4-9f9d-a934763e250e","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","template_id":"01a2a699-daca-75de-b73d-cf9e80c9daca","endpoints":[{"trust":"2005","credential":"self-issued","binding":"message"}],"links":["cbed87e3ca0bf3404bd3317f00e9d061469ea80ac014b92a7d75a64212c5ea6d"],"issued":"2026-12-24T05:50:33.392Z","expires":null,"revoked":null}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e5f1-73f5-a515-06f35fc13ef9','01a2a699-def0-7450-a340-1755c3345f7e','01a2a699-e0b1-70aa-a294-a3420601dcb8',0,'{"id":"urn:uuid:01a2a699-e5f1-73f5-a515-06f35fc13ef9","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","template_id":"01a2a699-e0b1-70aa-a294-a3420601dcb8","endpoints":[{"trust":"2005","credential":"password","binding":"transport"}],"links":[],"issued":"2026-12-24T05:50:33.457Z","expires":null,"revoked":null}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e62f-7734-9716-3a8b95135f94','01a2a699-df6f-7516-adc5-7b02c36a13d0','01a2a699-e0d5-749c-9731-dfafc317dbd3',0,'{"id":"urn:uuid:01a2a699-e62f-7734-9716-3a8b95135f94","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","template_id":"01a2a699-e0d5-749c-9731-dfafc317dbd3","endpoints":[{"trust":"13","credential":"password","binding":"transport"}],"links":[],"issued":"2026-12-24T05:50:33.519Z","expires":null,"revoked":null}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e66e-7047-a89f-bdf71662a641','01a2a699-def0-7450-a340-1755c3345f7e','01a2a699-daca-75de-b73d-cf9e80c9daca',1,'{"id":"urn:uuid:01a2a699-e66e-7047-a89f-bdf71662a641","user_id":"01a2a699-def0-7450-a340-1755c3345f7e","template_id":"01a2a699-daca-75de-b73d-cf9e80c9daca","endpoints":[{"trust":"2005","credential":"password","binding":"transport"}],"links":[],"issued":"2026-12-24T05:50:33.582Z","expires":null,"revoked":"2026-12-24T05:50:33.739Z"}');
INSERT INTO "cards" VALUES('urn:uuid:01a2a699-e6ae-73c0-a710-e16da099ee90','01a2a699-dfe6-74c4-9042-4ea3aa049a90','01a2a699-daca-75de-b73d-cf9e80c9daca',0,'{"id":"urn:uuid:01a2a699-e6ae-73c0-a710-e16da099ee90","user_id":"01a2a699-dfe6-74c4-9042-4ea3aa049a90","template_id":"01a2a699-daca-75de-b73d-cf9e80c9daca","endpoints":[{"trust":"2005","credential":"password","binding":"transport"}],"links":[],"issued":"2026-12-24T05:50:33.646Z","expires":null,"revoked":null}');
CREATE TABLE failures (
    counter TEXT NOT NULL,
    happened BIGINT NOT NULL
);
CREATE TABLE invitations (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires BIGINT NOT NULL,
    data TEXT NOT NULL
);
CREATE TABLE links (
    kind TEXT NOT NULL,
    identifier TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    public_key TEXT,
    data TEXT NOT NULL,
    PRIMARY KEY (kind, identifier)
);
INSERT INTO "links" VALUES('certificate','{{zoe fingerprint}}','01a2a699-def0-7450-a340-1755c3345f7e','{{zoe key fingerprint}}','{"user_id":"01a2a699-def0-7450-a340-1755c3345f7e","kind":"certificate","certificate":"{{zoe certificate}}","vouched_by":null,"created":"2026-12-24T05:50:32.034Z"}');
INSERT INTO "links" VALUES('kerberos','max@LOCALHOST','01a2a699-df6f-7516-adc5-7b02c36a13d0',NULL,'{"user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","kind":"kerberos","principal":"max@LOCALHOST","vouched_by":null,"created":"2026-12-24T05:50:32.072Z"}');
INSERT INTO "links" VALUES('self-issued','cbed87e3ca0bf3404bd3317f00e9d061469ea80ac014b92a7d75a64212c5ea6d','01a2a699-def0-7450-a340-1755c3345f7e','cbed87e3ca0bf3404bd3317f00e9d061469ea80ac014b92a7d75a64212c5ea6d','{"user_id":"01a2a699-def0-7450-a340-1755c3345f7e","kind":"self-issued","ppid":"EAY4BMt+P0sHwVphDuVtp1qFZJs1/A91ilDsFeu1mgg=","key":"cbed87e3ca0bf3404bd3317f00e9d061469ea80ac014b92a7d75a64212c5ea6d","vouched_by":null,"created":"2026-12-24T05:50:33.15Z"}');
CREATE TABLE mails (
    id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    due BIGINT,
    data TEXT NOT NULL
);
CREATE TABLE memberships (
    group_name TEXT NOT NULL,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (group_name, user_id)
);
INSERT INTO "memberships" VALUES('sales','01a2a699-df6f-7516-adc5-7b02c36a13d0');
CREATE TABLE replays (
    digest BYTEA PRIMARY KEY,
    expires BIGINT NOT NULL
);
INSERT INTO "replays" VALUES(X'619AEA27DFD290089671314AE13945DFE68AD6B7818B248377721FA709725154',1798093234143);
INSERT INTO "replays" VALUES(X'F6EA38F2882A45ECDF43B705753F71523E236046B4FEECF2CF29D95C8163056E',1798093234143);
INSERT INTO "replays" VALUES(X'0E600311ADFB3C027119EEEB25166A7BE44FC7838F0F74688FF499990CD1A731',1798093234424);
INSERT INTO "replays" VALUES(X'8E0F26FFBE0265F624D3B4596B9D6ADE889BDDA6D9DAD9DC06EBF8BB36EF9D7E',1798093234424);
CREATE TABLE revision (
    data BIGINT NOT NULL,
    setup BIGINT NOT NULL
);
INSERT INTO "revision" VALUES(156928607343121,34421849818351);
CREATE TABLE sessions (
    digest TEXT PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    expires BIGINT NOT NULL,
    data TEXT NOT NULL
);
INSERT INTO "sessions" VALUES('64046aa0a18e9b16577d6a1c33cc9a3fd09cb2027ebb21f245b4910a6a15330c','01a2a699-df6f-7516-adc5-7b02c36a13d0',1798093232549,'{"digest":"64046aa0a18e9b16577d6a1c33cc9a3fd09cb2027ebb21f245b4910a6a15330c","user_id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","way":"recovery-link","code_checked":true,"password":"af185146d01e740f6d351a023f07793d4021a1aa996f86c0328fcfb1f0d9c317","started":"2026-12-24T05:50:32.479Z","expires":"2026-12-24T06:20:32.549Z"}');
CREATE TABLE setup (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    data TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
INSERT INTO "setup" VALUES('secret','ppid','{"name":"ppid","value":"{{sealed ppid}}"}');
INSERT INTO "setup" VALUES('secret','hashing','{"name":"hashing","value":"{{sealed hashing}}"}');
INSERT INTO "setup" VALUES('key','{{authority fingerprint}}','{"id":"{{authority fingerprint}}","purpose":"authority","state":"active","since":"2026-12-24T05:50:30.599Z","certificate":"{{authority certificate}}","issuers":[],"private_key":"{{sealed authority}}"}');
INSERT INTO "setup" VALUES('key','{{signing fingerprint}}','{"id":"{{signing fingerprint}}","purpose":"signing","state":"active","since":"2026-12-24T05:50:30.599Z","certificate":"{{signing certificate}}","issuers":["{{authority certificate}}"],"private_key":"{{sealed signing}}"}');
INSERT INTO "setup" VALUES('key','{{encryption fingerprint}}','{"id":"{{encryption fingerprint}}","purpose":"encryption","state":"active","since":"2026-12-24T05:50:30.599Z","certificate":"{{encryption certificate}}","issuers":["{{authority certificate}}"],"private_key":"{{sealed encryption}}"}');
INSERT INTO "setup" VALUES('template','01a2a699-daca-75de-b73d-cf9e80c9daca','{"id":"01a2a699-daca-75de-b73d-cf9e80c9daca","name":"default","version":1,"title":null,"language":"en","image":null,"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"],"tags":{},"token_types":["saml1.1","saml2"],"credentials":["password","kerberos","certificate","self-issued"],"trust_versions":["2005"],"applies_to":"required","allow_unscoped_bearer":false,"valid_days":null,"signature":"sha1","groups":[]}');
INSERT INTO "setup" VALUES('claim','badge','{"name":"badge","uri":"urn:example:claims/badge","type":"text","tag":"badge","description":""}');
INSERT INTO "setup" VALUES('template','01a2a699-e0b1-70aa-a294-a3420601dcb8','{"id":"01a2a699-e0b1-70aa-a294-a3420601dcb8","name":"quiet","version":1,"title":null,"language":"en","image":null,"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"],"tags":{},"token_types":["saml1.1","saml2"],"credentials":["password","kerberos","certificate","self-issued"],"trust_versions":["2005"],"applies_to":"never","allow_unscoped_bearer":true,"valid_days":null,"signature":"sha1","groups":[]}');
INSERT INTO "setup" VALUES('template','01a2a699-e0d5-749c-9731-dfafc317dbd3','{"id":"01a2a699-e0d5-749c-9731-dfafc317dbd3","name":"sales","version":1,"title":null,"language":"en","image":null,"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier","http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname","urn:example:claims/badge"],"tags":{"de":{"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname":"Vorname"}},"token_types":["saml1.1","saml2"],"credentials":["password","kerberos","certificate","self-issued"],"trust_versions":["2005"],"applies_to":"required","allow_unscoped_bearer":false,"valid_days":null,"signature":"sha1","groups":["sales"]}');
INSERT INTO "setup" VALUES('relying-party','urn:example:payroll','{"uri":"urn:example:payroll","addresses":[],"prefix":false,"certificate":"{{tls certificate}}","pinned":true,"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier","urn:example:claims/badge"],"renames":{},"constants":{},"name_id":"persistent","name_id_source":null,"token_type":"saml2","lifetime_seconds":null,"signature":"sha256","encryption":"aes256-cbc","groups":["sales"],"credentials":[],"cardless":false,"sector":"urn:example:wages"}');
INSERT INTO "setup" VALUES('relying-party','urn:example:intranet','{"uri":"urn:example:intranet","addresses":[],"prefix":false,"certificate":null,"pinned":true,"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/privatepersonalidentifier"],"renames":{},"constants":{},"name_id":null,"name_id_source":null,"token_type":null,"lifetime_seconds":null,"signature":"sha256","encryption":"aes256-cbc","groups":[],"credentials":[],"cardless":true,"sector":null}');
INSERT INTO "setup" VALUES('issuer','urn:example:partner','{"uri":"urn:example:partner","certificates":["{{zoe certificate}}"],"claims":["http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname"],"renames":{}}');
INSERT INTO "setup" VALUES('api-token','reports','{"token":{"name":"reports","read_only":true,"created":"2026-12-24T05:50:32.296Z","expires":null},"digest":"3dca85c6a47f5938a89884e30cc2376d3e7ec3876e5704c80b2dbe9f78e28639"}');
CREATE TABLE users (
    id TEXT PRIMARY KEY,
    name_key TEXT NOT NULL UNIQUE,
    search TEXT NOT NULL,
    password TEXT,
    data TEXT NOT NULL
);
INSERT INTO "users" VALUES('01a2a699-def0-7450-a340-1755c3345f7e','zoe','zoe
zoë quist
zoe@localhost','$argon2id$v=19$m=19456,t=2,p=1$6TU2gqrp1aaRhHCrNrdfdg$B1jQfIshxGGQx+kNkDCMoubJlSEVfMr/v4PFqD7pgUg','{"id":"01a2a699-def0-7450-a340-1755c3345f7e","name":"zoe","disabled":false,"groups":[],"claims":{"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress":["zoe@localhost"],"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname":["Zoë"],"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname":["Quist"]},"verified":{},"created":"2026-12-24T05:50:31.664Z"}');
INSERT INTO "users" VALUES('01a2a699-df6f-7516-adc5-7b02c36a13d0','max','max
max','$argon2id$v=19$m=19456,t=2,p=1$oJ2zJeB29msVET5V1+iIhw$LKWMavIPJYix/aKXf08X/waxK683a2ByR0UYVUloV3c','{"id":"01a2a699-df6f-7516-adc5-7b02c36a13d0","name":"max","disabled":false,"groups":["sales"],"claims":{"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname":["Max"],"urn:example:claims/badge":["7"]},"verified":{},"created":"2026-12-24T05:50:31.791Z"}');
INSERT INTO "users" VALUES('01a2a699-dfe6-74c4-9042-4ea3aa049a90','ida','ida
ida','$argon2id$v=19$m=19456,t=2,p=1$WEg/SvBwlvykXGNLJhB8iA$hdbqat+eW5Ob0i+R5qdk7Hl6oUEqgq62on3mb1IXhMg','{"id":"01a2a699-dfe6-74c4-9042-4ea3aa049a90","name":"ida","disabled":true,"disabled_by_hand":true,"groups":[],"claims":{"http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname":["Ida"]},"verified":{},"created":"2026-12-24T05:50:31.91Z"}');
CREATE INDEX users_for_search ON users (name_key, search);
CREATE INDEX memberships_by_user ON memberships (user_id);
CREATE INDEX links_by_key ON links (public_key);
CREATE INDEX links_by_user ON links (user_id);
CREATE INDEX cards_by_user ON cards (user_id);
CREATE INDEX cards_by_template ON cards (template_id, revoked);
CREATE INDEX audit_by_user ON audit (user_id, id);
CREATE INDEX replays_by_expiry ON replays (expires);
CREATE INDEX failures_by_counter ON failures (counter, happened);
CREATE INDEX sessions_by_user ON sessions (user_id);
CREATE INDEX sessions_by_expiry ON sessions (expires);
CREATE INDEX invitations_by_user ON invitations (user_id);
CREATE INDEX invitations_by_expiry ON invitations (expires);
CREATE INDEX mails_by_user ON mails (user_id);
CREATE INDEX mails_by_due ON mails (due);
COMMIT;
