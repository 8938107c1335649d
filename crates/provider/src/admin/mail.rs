//! Sends the queued mails. A mail's invitation is made as it is sent, so the queue holds no secret.

use std::sync::Arc;
use std::time::Duration;

use infocard_protocol::crypto::read_certificates;
use infocard_protocol::later;
use jiff::{SignedDuration, Timestamp};
use lettre::message::header::ContentType;
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};

use crate::keys::private_root_fingerprint;
use crate::model::settings::{Settings, SmtpSecurity};
use crate::model::{Actor, Error, Invitation, Mail, Page, User, clock};
use crate::store::{Cache, Changes, Store, watched};

const SENDING_TIME: Duration = Duration::from_secs(60);
/// How long a node reserves a mail that it is sending. If the node dies, another sends the mail after this time.
const CLAIM_TIME: SignedDuration = SignedDuration::from_mins(5);
/// With the pauses between them, about a day.
const MOST_ATTEMPTS: u32 = 30;
const POLL_TIME: Duration = Duration::from_secs(2);

type Transport = AsyncSmtpTransport<Tokio1Executor>;

/// Each count with the first of those mails.
pub struct MailQueue {
    pub waiting: (u64, Vec<Mail>),
    pub given_up: (u64, Vec<Mail>),
}

pub struct Mailer {
    pub(super) settings: Arc<Settings>,
    pub(super) store: Store,
    pub(super) cache: Cache,
    pub(super) changes: Changes,
}

impl Mailer {
    pub async fn queue(&self, page: Page) -> Result<MailQueue, Error> {
        let mut store = self.store.connect().await?;
        Ok(MailQueue { waiting: store.mails(false, page).await?, given_up: store.mails(true, page).await? })
    }

    /// Queues the mails that were given up again, or else drops them.
    pub async fn settle_given_up(&self, actor: &Actor, retry: bool, now: Timestamp) -> Result<u64, Error> {
        let mut change = self.changes.begin(actor, if retry { "mail.retry" } else { "mail.discard" }).await?;
        let store = &mut change.store;
        let count = if retry { store.retry_given_up_mails(now).await? } else { store.remove_given_up_mails().await? };
        change.commit(&count.to_string()).await?;
        Ok(count)
    }

    /// Never completes. A node without a mail server leaves the queue to the others.
    pub async fn keep_sending(&self) {
        if self.settings.smtp.host.is_none() {
            return std::future::pending().await;
        }
        loop {
            tokio::time::sleep(POLL_TIME).await;
            if let Err(error) = self.send_due(clock::now).await {
                tracing::error!(cause = error.message, "cannot send mail");
            }
        }
    }

    /// Sends, over up to four connections, until nothing is due or the mail server fails. Gives the number sent.
    pub async fn send_due(&self, clock: impl Fn() -> Timestamp) -> Result<u64, Error> {
        let transport = tokio::sync::OnceCell::new();
        let sender = || async {
            let mut sent = 0;
            loop {
                let now = clock();
                let claimed = self.store.connect().await?.claim_mail(now, later(now, CLAIM_TIME)).await?;
                let Some(mail) = claimed else { return Ok::<_, Error>(sent) };
                match self.attempt_mail(transport.get_or_init(|| async { self.transport() }).await, &mail, now).await {
                    Ok(went) => {
                        self.store.connect().await?.remove_mail(&mail.id).await?;
                        sent += u64::from(went);
                    }
                    Err(failure) if self.postpone(mail.clone(), &failure, now).await? => return Ok(sent),
                    Err(_) => {}
                }
            }
        };
        let (a, b, c, d) = tokio::join!(sender(), sender(), sender(), sender());
        [a, b, c, d].into_iter().sum()
    }

    /// Gives false if there is nothing to send any more, because the card or its user has ended, or the mail was replaced.
    async fn attempt_mail(
        &self,
        transport: &Result<Transport, Error>,
        mail: &Mail,
        now: Timestamp,
    ) -> Result<bool, Failure> {
        let transport = transport.as_ref().map_err(Error::clone)?;
        let card = self.store.connect().await?.card(&mail.card_id).await?.filter(|card| card.revoked.is_none());
        // The directory is asked when the invitation is opened, so that mail does not wait for it.
        let user = self.store.connect().await?.user_with_id(&mail.user_id).await?.filter(|user| !user.disabled);
        let (Some(_), Some(user)) = (card, user) else { return Ok(false) };
        let (invitation, url) = Invitation::to_card(&self.settings, &user, &mail.card_id, now)?;
        let root = private_root_fingerprint(&self.cache.config().await?.keys);
        let message = self.message(&user, &url, invitation.expires, root).map_err(Failure::for_good)?;
        self.store.connect().await?.add_bearer_secret(&invitation).await?;
        // An issue that replaced this mail meanwhile may have missed this invitation, so remove it here.
        if !self.store.connect().await?.has_mail(&mail.id).await? {
            self.store.connect().await?.remove_bearer_secret(&invitation).await?;
            return Ok(false);
        }
        // After a failure the invitation stays, since the mail may have gone out all the same.
        match tokio::time::timeout(SENDING_TIME, transport.send(message)).await {
            Ok(Ok(_)) => Ok(true),
            Ok(Err(cause)) => {
                Err(Failure { permanent: cause.is_permanent(), cause: without_secrets(&cause.to_string()) })
            }
            Err(_) => Err(Error::unavailable("the mail server did not answer in time").into()),
        }
    }

    /// Gives whether the mail will be tried again.
    async fn postpone(&self, mut mail: Mail, failure: &Failure, now: Timestamp) -> Result<bool, Error> {
        let pause = SignedDuration::from_mins((1 << mail.attempts.min(6)).min(60));
        (mail.attempts, mail.cause) = (mail.attempts.saturating_add(1), Some(failure.cause.clone()));
        let again = !failure.permanent && mail.attempts < MOST_ATTEMPTS;
        tracing::warn!(mail = mail.id, cause = failure.cause, again, "a mail was not sent");
        self.store.connect().await?.postpone_mail(&mail, again.then(|| later(now, pause))).await?;
        Ok(again)
    }

    /// Plain text, so that no name can become markup.
    fn message(&self, user: &User, url: &str, expires: Timestamp, root: Option<String>) -> Result<Message, Error> {
        let organization = &self.settings.organization;
        let greeted = user.standard_claim("givenname").unwrap_or(&user.name);
        // The page shows the fingerprint too, but whoever could forge the card could forge the page.
        let comparison = root.map(|fingerprint| {
            format!(
                "\nWhen you add the card, your card chooser may show a fingerprint. \
                 Add the card only if it is this one:\n\n{fingerprint}\n"
            )
        });
        let text = format!(
            "Hello {},\n\n\
             {organization} has issued you an Information Card, with which you sign in to sites and services. \
             Your user name is {}. Get the card here:\n\n\
             {url}\n\n\
             The link works once, until {} UTC. It is for you alone, so do not pass it on.\n{}",
            greeted.split_whitespace().collect::<Vec<_>>().join(" "),
            user.name,
            expires.strftime("%-d %B %Y, %H:%M"),
            comparison.unwrap_or_default(),
        );
        let from = self.settings.smtp.from.clone().ok_or_else(|| Error::invalid("smtp.from is not set"))?;
        Message::builder()
            .message_id(Some(format!("<{}@{}>", uuid::Uuid::new_v4(), from.email.domain())))
            .from(from)
            .to(Mail::address_of(user)?.into())
            .subject(format!("Your Information Card from {organization}"))
            .header(ContentType::TEXT_PLAIN)
            .body(text)
            .map_err(|cause| Error::invalid(format!("cannot write the mail: {cause}")))
    }

    fn transport(&self) -> Result<Transport, Error> {
        let smtp = &self.settings.smtp;
        let host = smtp.host.as_deref().ok_or_else(|| Error::invalid("smtp.host is not set"))?;
        let tls = match smtp.security {
            SmtpSecurity::Starttls => Tls::Required(self.smtp_tls(host)?),
            SmtpSecurity::Tls => Tls::Wrapper(self.smtp_tls(host)?),
            SmtpSecurity::None => Tls::None,
        };
        let mut builder = Transport::builder_dangerous(host).port(smtp.port).tls(tls);
        if let Some(own) = url::Url::parse(&self.settings.url).ok().as_ref().and_then(url::Url::domain) {
            builder = builder.hello_name(ClientId::Domain(own.into()));
        }
        if let Some(name) = &smtp.username {
            builder = builder.credentials(Credentials::new(name.clone(), smtp.password.clone()));
        }
        Ok(builder.build())
    }

    fn smtp_tls(&self, host: &str) -> Result<TlsParameters, Error> {
        let unusable = |cause| Error::unavailable(format!("cannot set up TLS for the mail server: {cause}"));
        let mut tls = TlsParameters::builder(host.into());
        if let Some(path) = &self.settings.smtp.trust {
            for root in read_certificates(&watched::read(path)?).map_err(|cause| Error::file(path, cause))? {
                tls = tls.add_root_certificate(Certificate::from_der(root.der().into()).map_err(unusable)?);
            }
        }
        tls.build_rustls().map_err(unusable)
    }
}

/// A spam filter may quote the URL, or a part of it, in its refusal, which is logged and shown.
fn without_secrets(reply: &str) -> String {
    let runs = reply.as_bytes().chunk_by(|one, next| one.is_ascii_hexdigit() == next.is_ascii_hexdigit());
    let kept = runs.map(|run| if run.len() >= 16 && run.iter().all(u8::is_ascii_hexdigit) { b"..." } else { run });
    String::from_utf8_lossy(&kept.collect::<Vec<_>>().concat()).into_owned()
}

struct Failure {
    cause: String,
    permanent: bool,
}

impl Failure {
    fn for_good(error: Error) -> Self {
        Self { cause: error.message, permanent: true }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { cause: error.message, permanent: false }
    }
}
