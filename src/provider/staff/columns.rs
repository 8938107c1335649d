//! What each heading of a staff list means.

use unicode_normalization::UnicodeNormalization;

use super::{ColumnUse, ImportOptions, cells};
use crate::protocol::claims;
use crate::provider::Error;
use crate::provider::catalog::Catalog;
use crate::xml::quoted;

/// The usual headings, folded. If a file has several for one thing, the one listed first is used.
const HEADINGS: [(&str, &str); 20] = [
    (
        "username",
        "username samaccountname login loginname logonname userlogonname loginid accountname uid userid user \
         userprincipalname upn benutzername anmeldename nomdutilisateur identifiant usuario",
    ),
    ("groups", "groups group groupnames gruppen groupes"),
    ("status", "status accountstatus employmentstatus employeestatus"),
    ("enabled", "enabled accountenabled active isactive"),
    ("disabled", "disabled accountdisabled"),
    ("verified", "verified"),
    ("givenname", "givenname firstname forename first fname legalfirstname vorname prenom"),
    ("surname", "surname lastname familyname sn last lname legallastname nachname nomdefamille"),
    (
        "emailaddress",
        "emailaddress email mail workemail emailwork businessemail primaryemail primarysmtpaddress emailadresse courriel",
    ),
    ("streetaddress", "streetaddress street address addressline1 address1 strasse straße"),
    ("locality", "locality city town l ort stadt ville"),
    ("stateorprovince", "stateorprovince stateprovince state province st"),
    ("postalcode", "postalcode postcode zipcode zip zippostalcode ziporpostalcode plz postleitzahl codepostal"),
    ("country", "country countryregion countryorregion co c land pays"),
    ("homephone", "homephone hometelephone homephonenumber"),
    (
        "otherphone",
        "otherphone workphone officephone businessphone telephonenumber phone phonenumber telephone tel telefon",
    ),
    ("mobilephone", "mobilephone mobile mobilenumber mobilephonenumber cellphone cell mobil"),
    ("dateofbirth", "dateofbirth birthdate dob birthday born geburtsdatum datedenaissance"),
    ("gender", "gender sex"),
    ("webpage", "webpage website homepage wwwhomepage url"),
];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Field {
    Name,
    Groups,
    /// Words such as "active", or yes and no.
    Status,
    Enabled,
    Disabled,
    Verified,
    Claim(String),
}

pub(super) struct Column {
    /// The index of its cell in a row.
    pub at: usize,
    pub heading: String,
    pub field: Field,
}

/// Reads headings, by the catalog and by what the caller said about them.
pub(super) struct Headings<'a> {
    catalog: &'a Catalog,
    /// As given, folded, and what it holds.
    given: Vec<(&'a str, String, Option<Field>)>,
}

impl<'a> Headings<'a> {
    pub fn new(catalog: &'a Catalog, options: &'a ImportOptions) -> Result<Self, Error> {
        let given = options.columns.iter().map(|(heading, target)| {
            let field = match (target.as_str(), Field::named(target)) {
                ("ignore", _) => None,
                (_, Some(field)) => Some(field),
                _ => Some(Field::Claim(catalog.resolve(target).map_err(|error| error.field("columns"))?)),
            };
            Ok((heading.as_str(), folded(heading), field))
        });
        Ok(Self { catalog, given: given.collect::<Result<_, Error>>()? })
    }

    /// How much a row looks like the header: whether it has the user name, and how many headings are known.
    pub fn score(&self, row: &[String]) -> (bool, usize) {
        let columns = self.columns(row);
        (columns.iter().any(|column| column.field == Field::Name), columns.len())
    }

    /// The columns that are used. A heading that is repeated gives a claim several values.
    pub fn columns(&self, header: &[String]) -> Vec<Column> {
        let headings = header.iter().map(|heading| cells::cleaned(heading)).enumerate();
        let found: Vec<_> = headings
            .flat_map(|(at, heading)| {
                let meanings = self.meanings(&heading).into_iter();
                meanings.map(move |(rank, field)| (rank, Column { at, heading: heading.clone(), field }))
            })
            .collect();
        let best = |field: &Field| found.iter().filter(|(_, one)| one.field == *field).map(|(rank, _)| *rank).min();
        // Any status column can disable a user, unless the caller has said which one counts.
        let counts = |rank: usize, field: &Field| {
            best(field).is_some_and(|best| best == rank || (best > 0 && field.name(self.catalog) == "status"))
        };
        let is_best: Vec<_> = found.iter().map(|(rank, column)| counts(*rank, &column.field)).collect();
        found.into_iter().zip(is_best).filter(|(_, is_best)| *is_best).map(|((_, column), _)| column).collect()
    }

    pub fn check_given(&self, header: &[String]) -> Result<(), Error> {
        let absent = self.given.iter().find(|(_, key, _)| !header.iter().any(|heading| folded(heading) == *key));
        absent.map_or(Ok(()), |(heading, ..)| {
            Err(Error::invalid(format!("the file has no column {}", quoted(heading))).field("columns"))
        })
    }

    pub fn uses(&self, header: &[String], columns: &[Column]) -> Vec<ColumnUse> {
        let describe = |(at, heading): (usize, &String)| {
            let names = columns.iter().filter(|column| column.at == at).map(|column| column.field.name(self.catalog));
            let names = names.collect::<Vec<_>>().join(", ");
            ColumnUse { heading: cells::cleaned(heading), used_as: Some(names).filter(|names| !names.is_empty()) }
        };
        header.iter().enumerate().map(describe).filter(|column| !column.heading.is_empty()).collect()
    }

    /// Each with its rank. An email address that is named as the user name is still the email address.
    fn meanings(&self, heading: &str) -> Vec<(usize, Field)> {
        let key = folded(heading);
        let given: Vec<_> = self.given.iter().filter(|(_, one, _)| *one == key).map(|(.., field)| field).collect();
        let keeps_usual = given.iter().all(|field| **field == Some(Field::Name));
        let usual =
            self.usual(heading, &key).filter(|(_, field)| keeps_usual && (given.is_empty() || *field != Field::Name));
        given.into_iter().flatten().map(|field| (0, field.clone())).chain(usual).collect()
    }

    fn usual(&self, heading: &str, key: &str) -> Option<(usize, Field)> {
        let is_uri = heading.split_once(':').is_some_and(|(_, rest)| rest.contains([':', '/', '.']));
        if let Some(uri) = is_uri.then(|| self.catalog.resolve(heading).ok()).flatten() {
            return Some((1, Field::Claim(uri)));
        }
        let by_catalog = || {
            let settable = self.catalog.all().filter(|one| one.value_type.is_settable());
            let mut named = settable.filter(|one| !one.uri.starts_with(claims::PREFIX));
            named
                .find(|one| folded(&one.name) == key || folded(&one.tag) == key)
                .map(|one| Field::Claim(one.uri.clone()))
        };
        let by_table = || {
            HEADINGS.iter().find_map(|(name, headings)| {
                let rank = headings.split(' ').position(|one| one == key)?;
                Some((rank + 1, Field::named(name).unwrap_or_else(|| Field::Claim(claims::standard_uri(name)))))
            })
        };
        match by_table() {
            _ if key.is_empty() => None,
            Some((1, field)) => Some((1, field)),
            other => by_catalog().map(|field| (1, field)).or(other),
        }
    }
}

impl Field {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "username" => Self::Name,
            "groups" => Self::Groups,
            "status" => Self::Status,
            "enabled" => Self::Enabled,
            "disabled" => Self::Disabled,
            "verified" => Self::Verified,
            _ => return None,
        })
    }

    fn name<'a>(&'a self, catalog: &'a Catalog) -> &'a str {
        match self {
            Self::Name => "username",
            Self::Groups => "groups",
            Self::Status | Self::Enabled | Self::Disabled => "status",
            Self::Verified => "verified",
            Self::Claim(uri) => catalog.name(uri),
        }
    }
}

/// Without case, accents, spaces and punctuation.
fn folded(heading: &str) -> String {
    heading.nfkd().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
