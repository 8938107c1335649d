//! Every heading and word that an import understands. To support another system or language, add to these lists.
//!
//! Case, accents, spaces and punctuation make no difference.

use super::date_order::DateOrder;
use super::meanings::{Numbers, Signal, Status, Word};
use super::words::Terms;

// Headings

/// The user name, the groups, the marks and the profile's claims. Of several in a file, the one listed first is used.
pub static HEADINGS: [(&str, Terms); 17] = [
    (
        "username",
        Terms::new(
            "username, sAMAccountName, login, login name, logon name, user logon name, login id, account name, uid, \
             user id, user, userPrincipalName, UPN, Benutzername, Anmeldename, nom d'utilisateur, identifiant, \
             usuario, user login, sign-in name, Benutzer, Benutzerprinzipalname, gebruikersnaam, nome utente, \
             nombre de usuario, nome de usuário, användarnamn, brugernavn, brukernavn, käyttäjätunnus, \
             nazwa użytkownika, uživatelské jméno, логин, имя пользователя",
        ),
    ),
    ("groups", Terms::new("groups, group, group names, Gruppen, groupes")),
    ("verified", Terms::new("verified")),
    (
        "givenname",
        Terms::new(
            "given name, first name, forename, first, fname, legal first name, Vorname, prénom, \
             legal name - first name, given names, first names, forenames, voornaam, primer nombre, nombres, \
             primeiro nome, förnamn, fornavn, etunimi, imię, имя, preferred name - first name",
        ),
    ),
    (
        "surname",
        Terms::new(
            "surname, last name, family name, sn, last, lname, legal last name, Nachname, nom de famille, \
             legal name - last name, Familienname, achternaam, apellidos, apellido, cognome, sobrenome, efternamn, \
             efternavn, etternavn, sukunimi, nazwisko, příjmení, фамилия, preferred name - last name",
        ),
    ),
    (
        "emailaddress",
        Terms::new(
            "email address, email, mail, work email, email work, business email, primary email, PrimarySmtpAddress, \
             E-Mail-Adresse, courriel, primary work email, work email address, business email address, \
             primary email address, work contact: work email, company email, E-Mail (geschäftlich), adresse e-mail, \
             adresse mail, e-mailadres, correo electrónico, correo, indirizzo e-mail, e-post, e-postadress, \
             sähköposti, adres e-mail, электронная почта",
        ),
    ),
    ("streetaddress", Terms::new("street address, street, address, address line 1, address 1, Strasse, Straße")),
    ("locality", Terms::new("locality, city, town, l, Ort, Stadt, ville, Wohnort, woonplaats, ciudad, città, cidade")),
    ("stateorprovince", Terms::new("state or province, state/province, state, province, st, Bundesland, provincia")),
    (
        "postalcode",
        Terms::new(
            "postal code, postcode, ZIP code, ZIP, ZIP/postal code, ZIP or postal code, PLZ, Postleitzahl, \
             code postal, código postal, postnummer",
        ),
    ),
    ("country", Terms::new("country, country/region, country or region, co, c, Land, pays, país, paese")),
    ("homephone", Terms::new("home phone, home telephone, home phone number, primary home phone")),
    (
        "otherphone",
        Terms::new(
            "other phone, work phone, office phone, business phone, telephone number, phone, phone number, telephone, \
             tel, Telefon, primary work phone, work phone number, Telefonnummer, teléfono, telefoon",
        ),
    ),
    (
        "mobilephone",
        Terms::new(
            "mobile phone, mobile, mobile number, mobile phone number, cell phone, cell, Mobil, Mobiltelefon, Handy, \
             téléphone portable, mobiel, móvil, celular, cellulare",
        ),
    ),
    (
        "dateofbirth",
        Terms::new(
            "date of birth, birth date, DOB, birthday, born, Geburtsdatum, date de naissance, geboortedatum, \
             fecha de nacimiento, data di nascita, data de nascimento, födelsedatum, data urodzenia, дата рождения",
        ),
    ),
    ("gender", Terms::new("gender, sex, Geschlecht")),
    ("webpage", Terms::new("web page, website, home page, wWWHomePage, URL")),
];

/// A claim, the claim that another column must hold, and headings that would be the whole name without that column.
pub static HALF_NAMES: [(&str, &str, Terms); 2] =
    [("surname", "givenname", Terms::new("nom")), ("givenname", "surname", Terms::new("nombre, nome"))];

/// What a template adds to any heading.
pub static DECORATIONS: Terms = Terms::new(
    "required, mandatory, optional, read only, upload only, legal, erforderlich, Pflichtfeld, bürgerlich, obligatoire, \
     facultatif, obligatorio, opcional, obbligatorio, obrigatório, verplicht, vereist, yes/no, y/n, true/false, 1/0, \
     0/1, 1=yes, 0=no, ja/nein, j/n, oui/non, sí/no, ja/nee, sim/não, active/inactive, UTC, YYYY-MM-DD",
);

/// Whose value it is, as in "Employee First Name" and `profile.email`.
pub static OWNERS: Terms = Terms::new("employee, user, worker, staff, person, profile, Mitarbeiter");

/// A heading may state the order of its dates.
pub static DATE_ORDERS: [(DateOrder, Terms); 2] = [
    (
        DateOrder::DayFirst,
        Terms::new("DD/MM/YYYY, D/M/YYYY, TT.MM.JJJJ, JJ/MM/AAAA, DD/MM/AAAA, GG/MM/AAAA, DD-MM-JJJJ"),
    ),
    (DateOrder::MonthFirst, Terms::new("MM/DD/YYYY, M/D/YYYY")),
];

// Headings of status columns

pub static STATUS_HEADINGS: [(Signal, Terms); 12] = [
    (
        Signal::Words,
        Terms::new(
            "status, account status, employment status, employee status, user status, worker status, staff status, \
             HR status, position status, assignment status, new status, account state, user state, lifecycle state, \
             active/inactive, Kontostatus, Benutzerstatus, Mitarbeiterstatus, Beschäftigungsstatus, statut, \
             statut du compte, estatus, статус, 状态, ステータス, empl status, 员工状态, 在籍区分, 재직상태",
        ),
    ),
    (
        Signal::PerhapsWords,
        Terms::new(
            "state, estado, état, stato, Zustand, situação, situación, toestand, stan, stav, tila, durum, 状態, 狀態, \
             állapot, κατάσταση, الحالة",
        ),
    ),
    (
        Signal::Enabled,
        Terms::new(
            "enabled, account enabled, active, is active, activated, employed, is current, current employee, \
             can sign in, can log in, sign-in allowed, login allowed, allow login, unblocked, unlocked, aktiv, \
             aktiviert, actif, actief, ingeschakeld, activo, activa, activado, habilitado, habilitada, attivo, \
             abilitato, ativo, ativa, aktiivinen, aktywny, aktivní, aktif, активен, активный, 有効, 启用, current, \
             has access, rolcanlogin, 是否在职, 是否启用",
        ),
    ),
    (Signal::Ticked, Terms::new("active status")),
    (
        Signal::Disabled,
        Terms::new(
            "disabled, account disabled, disable, inactive, deactivated, blocked, block, block credential, \
             block credentials, suspended, locked, nsAccountLock, frozen, banned, barred, revoked, terminated, \
             deleted, soft deleted, archived, expired, left, has left, left company, leaver, former employee, \
             ex-employee, no longer employed, inactivated, denied, Anmeldeinformationen blockieren, departed, \
             resigned, retired, offboarded, on leave, no login, no access, gesperrt, Sperre, blockiert, blockieren, \
             deaktiviert, inaktiv, gelöscht, ausgeschieden, ausgetreten, bloqué, bloquer, désactivé, inactif, \
             suspendu, verrouillé, supprimé, geblokkeerd, blokkeren, uitgeschakeld, inactief, uit dienst, bloqueado, \
             bloqueada, bloquear, desactivado, deshabilitado, inactivo, suspendido, bloccato, blocca, disabilitato, \
             disattivato, sospeso, desativado, inativo, suspenso, spärrad, blockerad, inaktiverad, spærret, sperret, \
             deaktiveret, lukittu, zablokowany, nieaktywny, zablokován, заблокирован, отключен, уволен, 無効, 禁用, \
             termed, fired, dismissed, deceased, deprovisioned, discarded, del flag, del flg, ds-pwp-account-disabled, \
             msDS-UserAccountDisabled, 是否离职, 是否禁用, 削除フラグ, 退職フラグ",
        ),
    ),
    (Signal::Flags, Terms::new("userAccountControl, UAC")),
    // SAP's locks of a user, of which 128 follows wrong passwords and passes, and its status of employment.
    (Signal::Numbered(&Numbers { active: &[0, 128], disabled: &[32, 64, 96, 160, 192, 224] }), Terms::new("UFLAG")),
    (Signal::Numbered(&Numbers { active: &[3], disabled: &[0, 1, 2] }), Terms::new("STAT2")),
    (
        Signal::Lockout,
        Terms::new("locked out, account locked out, is locked out, is password locked, pwdAccountLockedTime"),
    ),
    (
        Signal::End,
        Terms::new(
            "termination date, termination, date of termination, term date, end date, employment end date, \
             end employment date, end of employment, contract end date, contract end, contract ends, leaving date, \
             date of leaving, exit date, date of exit, departure date, separation date, last working day, last day, \
             last day of work, last day worked, last day of employment, last date of employment, last date worked, \
             employeeLeaveDateTime, accountExpires, account expiration date, account expiry date, account expiry, \
             expiry date, expiration date, expires, valid until, valid to, active until, deactivation date, \
             deletion date, soft deletion time stamp, Austrittsdatum, Austritt, Enddatum, Vertragsende, \
             Beschäftigungsende, letzter Arbeitstag, Ablaufdatum, gültig bis, date de sortie, date de départ, \
             date de fin, date de fin de contrat, fin de contrat, datum uit dienst, einddatum, fecha de baja, \
             fecha de salida, fecha de fin, fecha de cese, data di cessazione, data cessazione, data fine, \
             data de desligamento, data de demissão, data de saída, slutdatum, slutdato, sluttdato, data zwolnienia, \
             дата увольнения, 退職日, 离职日期, last working date, LWD, relieving date, date of relieving, \
             cessation date, date of cessation, date of death, term dt, employed until, krbPrincipalExpiration, GLTGB, \
             ENDDA, befristet bis, beschäftigt bis, date sortie, fecha baja, fecha de egreso, fecha de retiro, \
             data dimissioni, data licenziamento, demissão, data demissão, data rescisão, data de rescisão, \
             avgångsdatum, fratrædelsesdato, päättymispäivä, datum ukončení, kilépés dátuma, işten çıkış tarihi, \
             дата звільнення, 退職年月日, 離職日期, 퇴사일",
        ),
    ),
    (Signal::EndInDays, Terms::new("shadowExpire")),
    (
        Signal::Start,
        Terms::new(
            "rehire date, hire date, latest hire date, most recent hire date, start date, Wiedereintritt, \
             Eintrittsdatum, date d'entrée, datum in dienst, fecha de alta",
        ),
    ),
];

/// Status headings that are more often part of an address.
pub static REGION_HEADINGS: Terms = Terms::new("state, estado, état, stato");

/// Status headings with another use. They are a status only over a yes or no that is spelt out.
pub static LOOSE_HEADINGS: Terms = Terms::new("block, block code, block name, block no, block number, current");

/// After a heading that disables, they make its date the last day of that, as in "Suspended until".
pub static UNTIL: Terms =
    Terms::new("until, till, through, thru, bis, jusqu'au, jusqu'à, hasta, tot, fino al, fino a, até, до");

/// The same in a column that the caller maps, after one of [`PAUSE_STEMS`], as in "Suspension end date".
pub static PAUSE_ENDS: Terms = Terms::new("to, end, ends, expiry, expires, expiration, Ende, fin");
pub static PAUSE_STEMS: Terms = Terms::new(
    "suspen, lock, block, ban, barred, disab, inactiv, deactiv, frozen, freeze, paus, leave, absen, sperr, gesperr, \
     bloq, blocc, geblok, sospes",
);

/// Columns that are no status, but where people record that someone has left.
pub static CLUE_HEADINGS: Terms = Terms::new(
    "DN, distinguishedName, OU, org unit, org unit path, organizational unit, loginShell, shell, description, notes, \
     note, comment, comments, remarks, Beschreibung, Bemerkung",
);

/// What suggests it there, besides the words and the stems that disable.
pub static CLUE_WORDS: Terms = Terms::new("nologin, false, alumni, archive, ehemalige");

/// What may stand round a status heading without changing its meaning, as in "Is account locked?".
pub static STATUS_FILLERS: Terms = Terms::new(
    "is, account, acct, employment, sign in, log in, logon, access, flag, ind, indicator, code, name, description, \
     current, currently, AD, ist, Konto, Benutzer, Benutzerkonto, Anmeldung, Zugang, est, compte, utilisateur, la, \
     connexion, cuenta, usuario, inicio de sesión, utente, accesso, conta, aanmelden, gebruiker",
);

/// What makes a date column of a heading that disables, as in `deleted_at`.
pub static DATE_FILLERS: Terms = Terms::new("date, time, time stamp, on, at, since, when, Datum, am, seit, le, dt");

pub static NEGATIONS: Terms =
    Terms::new("not, no, non, never, nicht, kein, niet, não, inte, ikke, unblocked, unlocked, entsperrt");

/// Found anywhere in a heading that is not known, they suggest that yes means disabled.
pub static DISABLING_STEMS: Terms = Terms::new(
    "disab, inactiv, deactiv, block, locked, lockout, suspen, terminated, termination, delet, archived, expir, frozen, \
     banned, revoked, leaver, leaving, resign, retired, offboard, sperr, deaktiv, inaktiv, lösch, austritt, \
     ausgeschied, kündig, bloq, désactiv, inactif, verrouill, blok, blocc, deshabilit, disattiv, sospes, desativ, \
     inativ, spärr, блок, уволь, уволен",
);

/// They hold one of those stems and undo it, so they do not say what yes means.
pub static UNDOING_STEMS: Terms = Terms::new(
    "unblock, unlock, unsuspen, undelet, unarchiv, unexpir, unfrozen, unbanned, unrevoked, unterminat, nonexpir, \
     nonblock, nonterminat, entsperr, ungesperr, ungekündig, ungelösch, unblok, débloq, desbloq, déverrouill, deblok, \
     sblocc, odblok, разблок",
);

/// The same as [`DISABLING_STEMS`], for words so short that they must stand alone.
pub static DISABLING_WORDS: Terms =
    Terms::new("lock, left, leave, exit, gone, former, closed, removed, excluded, denied, end, Ende, baja");

/// Found anywhere in a heading that is not known, they suggest a status of some kind.
pub static STATUS_STEMS: Terms = Terms::new(
    "status, statut, activ, aktiv, actif, actief, attiv, enabl, habilit, employed, account control, acct flags, \
     end date, until, allowed, valid, gültig, статус, актив",
);

/// A heading with one of these words is about something else than signing in, unless its cells say otherwise.
pub static UNRELATED: Terms = Terms::new(
    "marital, civil, password, pwd, sync, dirsync, MFA, 2FA, 2SV, factor, activation, activity, tax, veteran",
);

// Values

pub static STATUS_WORDS: [(Word, Terms); 7] = [
    (
        Word::Active,
        Terms::new(
            "active, enabled, current, employed, activated, allowed, sign-in allowed, unblocked, unlocked, aktiv, \
             aktiviert, beschäftigt, actif, actief, in dienst, ingeschakeld, activo, activa, activado, habilitado, \
             attivo, attiva, abilitato, ativo, ativa, aktiivinen, aktywny, aktywna, aktivní, aktif, активен, активный, \
             有効, 启用, vigente, 재직, ενεργός, نشط",
        ),
    ),
    (
        Word::InPost,
        Terms::new(
            "provisioned, pending user action, recovery, password reset, password expired, locked out, hired, rehired, \
             active assignment, full-time, part-time, regular, permanent, temporary, fixed-term, seasonal, casual, \
             employee, contractor, contract, freelance, intern, trainee, apprentice, probation, regular full-time, \
             regular part-time, Vollzeit, Teilzeit, Probezeit, en poste, en activité, CDI, CDD, cadre, non-cadre, \
             alta, работает, 在籍, 在職, 在职, active - payroll eligible, active - no payroll",
        ),
    ),
    (
        Word::Disabled,
        Terms::new(
            "disabled, inactive, not active, terminated, suspended, locked, resigned, retired, left, on leave, leave, \
             leave of absence, LOA, paid leave, unpaid leave, parental leave, maternity leave, sabbatical, furlough, \
             furloughed, laid off, deactivated, deprovisioned, termed, quit, cancelled, dormant, sign-in blocked, \
             blocked, banned, frozen, revoked, deleted, removed, archived, expired, closed, leaver, former, \
             former employee, ex-employee, departed, separated, dismissed, deceased, offboarding, offboarded, staged, \
             onboarding, pre-hire, pending, invited, not started, inaktiv, nicht aktiv, deaktiviert, gesperrt, \
             gelöscht, ausgeschieden, ausgetreten, gekündigt, Auszeit, beurlaubt, Elternzeit, ruhend, inactif, \
             désactivé, suspendu, bloqué, verrouillé, sorti, parti, en congé, inactief, niet actief, uit dienst, \
             geblokkeerd, uitgeschakeld, inactivo, inactiva, desactivado, deshabilitado, suspendido, bloqueado, baja, \
             excedencia, inattivo, non attivo, disattivato, disabilitato, sospeso, bloccato, cessato, inativo, \
             inativa, desativado, suspenso, desligado, demitido, afastado, inaktiverad, avslutad, spärrad, \
             deaktiveret, fratrådt, sluttet, nieaktywny, nieaktywna, zablokowany, zwolniony, neaktivní, pasif, \
             неактивен, отключен, заблокирован, уволен, 無効, 退職, 休職, 离职, 禁用, gone, exited, not employed, \
             contract ended, contract expired, ldap blocked, blocked pending approval, cesado, kilépett, 離職, 퇴사, \
             ανενεργός, موقوف",
        ),
    ),
    (
        Word::Yes,
        Terms::new(
            "true, yes, y, wahr, ja, vrai, oui, waar, verdadero, sí, vero, verdadeiro, sim, sant, sann, sand, tosi, \
             kyllä, prawda, tak, pravda, ano, igaz, igen, doğru, evet, истина, да, はい, 是",
        ),
    ),
    (
        Word::No,
        Terms::new(
            "false, no, n, falsch, nein, faux, non, onwaar, nee, falso, não, falskt, usann, falsk, nej, nei, epätosi, \
             ei, fałsz, nie, nepravda, ne, hamis, nem, yanlış, hayır, hayir, ложь, нет, いいえ, 否",
        ),
    ),
    (Word::ShortYes, Terms::new("t, j, s, on")),
    (Word::ShortNo, Terms::new("f, off")),
];

/// Status words that are also a province or a marital status, and so do not show by themselves what a column is.
pub static EVERYDAY_WORDS: Terms = Terms::new("alta, separated");

/// States of Mexico and Brazil, which show that a column headed Estado is part of an address.
pub static REGIONS: Terms = Terms::new(
    "Aguascalientes, Baja California, Baja California Sur, Campeche, Chiapas, Chihuahua, Ciudad de México, CDMX, \
     Coahuila, Colima, Durango, Estado de México, Guanajuato, Guerrero, Hidalgo, Jalisco, Michoacán, Morelos, Nayarit, \
     Nuevo León, Oaxaca, Puebla, Querétaro, Quintana Roo, San Luis Potosí, Sinaloa, Sonora, Tabasco, Tamaulipas, \
     Tlaxcala, Veracruz, Yucatán, Zacatecas, Amazonas, Bahia, Ceará, Distrito Federal, Espírito Santo, Goiás, \
     Maranhão, Mato Grosso, Minas Gerais, Pará, Paraíba, Paraná, Pernambuco, Rio de Janeiro, Rio Grande do Sul, \
     Santa Catarina, São Paulo, DF, GO, MG, PR, RJ, RS, SC, SP",
);

/// Initials of statuses. Those for inactive, terminated and leave count only beside this one or a word for active.
pub const ACTIVE_LETTER: &str = "a";
pub const DISABLING_LETTERS: [&str; 3] = ["i", "t", "l"];

/// A code that is yes in a column whose only other code is its no. Access and Visual Basic write true as -1.
pub const PAIRED_YES: [(&str, &str); 4] = [("o", "n"), ("v", "f"), ("w", "f"), ("-1", "0")];

/// What a code means under some headings. Aktif is Turkish, and also Indonesian, whose no is tidak.
pub static CODES_BY_HEADING: [(&str, Option<Word>, Terms); 2] =
    [("o", Some(Word::ShortYes), Terms::new("actif")), ("t", None, Terms::new("aktif"))];

/// How `pwdAccountLockedTime` starts when an administrator has set it.
pub const PERMANENT_LOCK: &str = "00000101";

/// Compared as they stand, since folding would leave nothing of most.
pub const TICKS: [&str; 5] = ["x", "X", "✓", "✔", "☑"];

/// The names of the two bits of `userAccountControl` that matter here.
pub static FLAG_NAMES: [(Status, Terms); 2] =
    [(Status::Disabled, Terms::new("ACCOUNTDISABLE, AccountDisabled")), (Status::Active, Terms::new("NORMAL_ACCOUNT"))];

/// The profile's values, and words for them beyond the catalog's English ones.
pub static GENDERS: [(&str, Terms); 3] = [
    ("0", Terms::new("divers, d, unbestimmt, keine Angabe, ohne Angabe, unbekannt, autre, otro, altro")),
    ("1", Terms::new("männlich, Mann, man, homme, masculin, hombre, masculino, maschio")),
    ("2", Terms::new("weiblich, w, Frau, woman, femme, féminin, mujer, femenino, feminino, femmina, vrouw")),
];

/// What an export from SQL has for an empty cell. Compared as they stand, since Null is also a surname.
pub const NO_VALUE: [&str; 5] = ["NULL", "\\N", "(null)", "[NULL]", "<null>"];

pub const SPREADSHEET_ERRORS: [&str; 16] = [
    "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#NV", "#BEZUG!", "#WERT!",
    "#ZAHL!", "#VALEUR!", "#NOM?", "#N/D", "#N/B",
];

// Dates

pub static NO_DATE: Terms = Terms::new(
    "never, never expires, none, null, n/a, not set, nie, keine, unbefristet, jamais, nooit, nunca, 0001-01-01, \
     01/01/0001, 1/1/0001, 1900-01-00, 00.01.1900, 1/0/1900",
);

/// The years in which systems start their calendar, give or take a time zone. Such a date stands for none.
pub const FIRST_YEARS: [i16; 12] = [1000, 1582, 1600, 1601, 1752, 1753, 1800, 1858, 1899, 1900, 1901, 1904];

/// The years of dates that stand for "never".
pub const LAST_YEARS: [i16; 14] = [2099, 2100, 2199, 2200, 2262, 2299, 2500, 2999, 3000, 4000, 4712, 5999, 9998, 9999];

/// The first three letters or more stand for a name.
pub static MONTHS: [Terms; 12] = [
    Terms::new("January, Januar, Jänner, janvier, januari, enero, gennaio, janeiro"),
    Terms::new("February, Februar, février, februari, febrero, febbraio, fevereiro"),
    Terms::new("March, März, Mrz, mars, maart, mrt, marzo, março"),
    Terms::new("April, avril, abril, aprile"),
    Terms::new("May, Mai, mei, mayo, maggio, maio, maj"),
    Terms::new("June, Juni, juin, junio, giugno, junho"),
    Terms::new("July, Juli, juillet, julio, luglio, julho"),
    Terms::new("August, août, augustus, agosto, augusti"),
    Terms::new("September, septembre, septiembre, settembre, setembro"),
    Terms::new("October, Oktober, octobre, octubre, ottobre, outubro"),
    Terms::new("November, novembre, noviembre, novembro"),
    Terms::new("December, Dezember, décembre, diciembre, dicembre, dezembro"),
];
pub static WEEKDAYS: Terms = Terms::new("Monday, Tuesday, Wednesday, Thursday, Friday, Saturday, Sunday");
pub static DATE_PARTICLES: Terms = Terms::new("of, de");
pub static ORDINAL_ENDINGS: Terms = Terms::new("st, nd, rd, th, er");

// Rows that are not users

pub static TOTALS: Terms = Terms::new("total, totals, subtotal, grand total, Summe, gesamt");

/// What an SQL tool counts under its result, as in "(3 rows affected)".
pub static COUNTED: Terms = Terms::new(
    "row, rows, record, records, Zeile, Zeilen, Datensätze, ligne, lignes, fila, filas, riga, righe, linha, linhas, \
     rij, rijen, rad, rader, строка, строки, строк",
);

/// What stands before the colon in an SQL tool's other closing lines.
pub static FOOTER_LABELS: Terms = Terms::new(
    "completion time, elapsed, time, rows, records, row count, record count, total rows, total records, Abschlusszeit",
);

/// What stands before the colon in a template's sample row.
pub static EXAMPLE_LABELS: Terms = Terms::new("example, Beispiel, exemple, ejemplo, esempio, exemplo, voorbeeld");

// Exports of a directory

pub static ENTRY_NAME: Terms = Terms::new("DN, distinguishedName");
pub static OBJECT_CLASS: Terms = Terms::new("objectClass");
pub static NOT_PEOPLE: Terms = Terms::new(
    "computer, contact, group, groupOfNames, groupOfUniqueNames, posixGroup, organizationalUnit, container, domain, \
     domainDNS, builtinDomain, foreignSecurityPrincipal, msDS-GroupManagedServiceAccount, msDS-ManagedServiceAccount",
);

/// Attributes whose values csvde joins with semicolons.
pub static MANY_VALUED: Terms = Terms::new(
    "mail, otherMailbox, proxyAddresses, telephoneNumber, otherTelephone, mobile, otherMobile, homePhone, \
     otherHomePhone, url, postOfficeBox, departmentNumber, ou, memberOf",
);
