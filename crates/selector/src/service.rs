//! Calls a web service with the token that its policy asks for (Information Card Profile 3).

use infocard_protocol::xml::Element;

use super::metadata::usual_policy_address;
use super::wallet::StoredCard;
use super::{Error, Person, Selector};

pub struct ServiceCall {
    pub address: String,
    /// Where its metadata is, if not at `/mex` below its address.
    pub policy: Option<String>,
    /// May be left out if the service has one operation.
    pub action: Option<String>,
    pub content: Element,
}

impl Selector {
    /// Gives the content of the reply. With `card`, no other card is offered.
    pub async fn call_service(
        &self,
        call: ServiceCall,
        card: Option<&StoredCard>,
        person: &mut dyn Person,
    ) -> Result<Element, Error> {
        let ServiceCall { address, policy, action, content } = call;
        let policy = policy.unwrap_or_else(|| usual_policy_address(&address));
        let (ports, actions) = self.http.service_at(&address, &policy).await?;
        let action = match (action, actions.as_slice()) {
            (Some(action), _) => action,
            (None, [only]) => only.clone(),
            (None, all) => {
                return Err(Error::refused(format!(
                    "name one of the service's actions with --action: {}",
                    all.join(" ")
                )));
            }
        };
        let (obtained, met) = self.satisfy(self.requirements_of(ports)?, card, person).await?;
        self.call(&self.http, met.port()?, action, &obtained.into_credential()?, None, content).await
    }
}
