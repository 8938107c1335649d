//! The lists of users and groups, and a new user.

use askama::Template;
use infocard_provider::model::{Group, User, UserFilter};

use crate::server::portal::paging::Paging;
use crate::server::portal::reply::{self, Reply};
use crate::server::portal::visit::Visit;
use crate::server::portal::{assets, words};

#[derive(Template)]
#[template(path = "admin/users.html")]
struct Users<'a> {
    page: &'a Visit,
    users: Vec<User>,
    administrators: Vec<User>,
    paging: Paging,
}

impl Users<'_> {
    fn is_administrator(&self, user: &User) -> bool {
        self.administrators.iter().any(|one| one.id == user.id)
    }
}

fn filter(page: &Visit) -> UserFilter {
    UserFilter { search: page.query.given("search"), group: page.query.given("group") }
}

pub async fn list(page: &Visit) -> Reply {
    let (provider, filter) = (&page.provider, filter(page));
    let paging = Paging::new(page, provider.admin.users.count(&filter).await?);
    let (users, administrators) =
        (provider.admin.users.list(&filter, paging.page).await?, provider.admin.administrators.list().await?);
    reply::html(&Users { page, users, administrators, paging })
}

pub async fn export(page: &Visit) -> Reply {
    Ok(reply::csv("users.csv", &page.provider.admin.staff.export(&filter(page)).await?))
}

#[derive(Template)]
#[template(path = "admin/new_user.html")]
struct NewUser<'a> {
    page: &'a Visit,
}

pub async fn new(page: &Visit) -> Reply {
    reply::html(&NewUser { page })
}

pub async fn add(page: &Visit) -> Reply {
    let (Visit { provider, posted, .. }, actor) = (page, page.actor()?);
    let (name, password) = (posted.text("name"), Some(posted.text("password")).filter(|text| !text.is_empty()));
    password.map(|password| provider.settings.portal.check_password(name, password)).transpose()?;
    let adding = provider.admin.users.add(&actor, name, password, |user, catalog| {
        user.groups = posted.lines("groups");
        ["givenname", "surname", "emailaddress"].into_iter().try_for_each(|claim| {
            user.set_claim(catalog, claim, posted.given(claim).as_slice()).map_err(|error| error.field(claim))
        })
    });
    let user = adding.await?;
    Ok(page.done_at("/admin/user", [("name", &user.name)], "saved"))
}

#[derive(Template)]
#[template(path = "admin/groups.html")]
struct Groups<'a> {
    page: &'a Visit,
    groups: Vec<Group>,
    paging: Paging,
}

pub async fn groups(page: &Visit) -> Reply {
    let search = page.query.given("search");
    let paging = Paging::new(page, page.provider.admin.groups.count(search.as_deref()).await?);
    reply::html(&Groups {
        page,
        groups: page.provider.admin.groups.list(search.as_deref(), paging.page).await?,
        paging,
    })
}

pub async fn add_to_group(page: &Visit) -> Reply {
    let members: Vec<_> = page.posted.lines("members");
    page.provider.admin.groups.add_members(&page.actor()?, page.posted.text("groups"), &members).await?;
    Ok(page.done("saved"))
}
