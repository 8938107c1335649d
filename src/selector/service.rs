//! Calls a web service with the token that its policy asks for (Information Card Profile 3).

use super::chain::usual_policy_address;
use super::wallet::StoredCard;
use super::{Error, Person, Selector};
use crate::protocol::address::normalise;
use crate::xml::Element;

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
        let described =
            self.metadata(&policy).await?.into_iter().filter(|one| normalise(&one.address) == normalise(&address));
        let described = described.min_by_key(|one| one.port.is_err());
        let described = described.ok_or_else(|| Error::refused(format!("{policy} does not describe {address}")))?;
        let port = described.port.map_err(|cause| Error::refused(format!("{address} cannot be called: {cause}")))?;
        let action = match (action, described.actions.as_slice()) {
            (Some(action), _) => action,
            (None, [only]) => only.clone(),
            (None, all) => {
                return Err(Error::refused(format!(
                    "name one of the service's actions with --action: {}",
                    all.join(" ")
                )));
            }
        };
        let credential = self.satisfy(self.demand_of(&port)?, card, person).await?.into_credential()?;
        self.call(&port, action, &credential, None, content).await
    }
}
