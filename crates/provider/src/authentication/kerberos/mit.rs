//! The calls into MIT Kerberos, and the only `unsafe` code in the crate.
//!
//! Tickets are accepted through libkrb5, because GSS-API hands out only one of a ticket's two keys and
//! takes no clock.

use std::ffi::{CStr, CString, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;

use infocard_protocol::crypto::kerberos::Accepted;
use infocard_protocol::crypto::{Secret, sha256};
use jiff::Timestamp;

use super::Error;

/// AES and Camellia. DES, triple DES and RC4 are too weak to sign with.
const STRONG_KEY_TYPES: [i32; 6] = [17, 18, 19, 20, 25, 26];
const ANONYMOUS_TICKET: i32 = 0x8000;

pub fn accept(keytab: &Path, principal: &str, request: &[u8], now: Timestamp) -> Result<Accepted, Error> {
    let mut session = Session::open(keytab, principal)?;
    let context = session.context;
    let length = request.len().try_into().map_err(|_| Error::Refused("the ticket is too long".into()))?;
    let request = Data { magic: 0, length, bytes: request.as_ptr() };
    // SAFETY: every handle belongs to `session`, which frees it. After a call succeeds, libkrb5 has
    // filled its out-pointer, and a decrypted ticket has its part, session key and client.
    unsafe {
        session.setup(krb5_set_real_time(context, now.as_second() as i32, 0))?;
        let code = krb5_auth_con_init(context, &mut session.exchange);
        session.setup(code)?;
        // With no flags libkrb5 keeps no replay cache, which would be a file on one node. It still checks times.
        session.setup(krb5_auth_con_setflags(context, session.exchange, 0))?;
        let (service, keytab) = (session.service, session.keytab);
        match krb5_rd_req(context, &mut session.exchange, &request, service, keytab, null_mut(), &mut session.ticket) {
            0 => {}
            code => return Err(session.refusal(code)),
        }
        let code = krb5_auth_con_getauthenticator(context, session.exchange, &mut session.authenticator);
        session.setup(code)?;
        let (ticket, authenticator) = (&*(*session.ticket).decrypted, &*session.authenticator);
        if ticket.flags & ANONYMOUS_TICKET != 0 {
            return Err(Error::Refused("the ticket is anonymous".into()));
        }
        let keys = [authenticator.subkey, ticket.session_key].into_iter().filter_map(|key| key.as_ref());
        let keys = keys.map(|key| key.strong()).collect::<Result<Vec<_>, _>>()?;
        let client = session.name(ticket.client)?;
        let time = [authenticator.seconds.to_be_bytes(), authenticator.microseconds.to_be_bytes()];
        let mut parts = vec![time.as_flattened(), client.as_bytes()];
        parts.extend(keys.iter().map(|key| key.as_slice()));
        Ok(Accepted { authenticator: sha256(&parts), client, keys })
    }
}

pub fn check(keytab: &Path, principal: &str) -> Result<(), Error> {
    let session = Session::open(keytab, principal)?;
    let mut key = null_mut();
    // SAFETY: the handles are the session's, and the key is freed at once. Freeing null is allowed.
    unsafe {
        let code =
            krb5_kt_read_service_key(session.context, session.keytab_name.as_ptr(), session.service, 0, 0, &mut key);
        krb5_free_keyblock(session.context, key);
        session.setup(code)
    }
}

/// Owns what libkrb5 allocates for one request.
struct Session {
    context: Handle,
    keytab_name: CString,
    keytab: Handle,
    service: Handle,
    exchange: Handle,
    ticket: *mut Ticket,
    authenticator: *mut Authenticator,
}

impl Session {
    fn open(keytab: &Path, principal: &str) -> Result<Self, Error> {
        let keytab_name = c_string(&[b"FILE:", keytab.as_os_str().as_bytes()].concat())?;
        let principal = c_string(principal.as_bytes())?;
        let mut context = null_mut();
        // SAFETY: the out-pointer is valid.
        if unsafe { krb5_init_context(&mut context) } != 0 {
            return Err(Error::Misconfigured("Kerberos cannot start: check krb5.conf".into()));
        }
        let (keytab, service, exchange) = (null_mut(), null_mut(), null_mut());
        let mut session =
            Self { context, keytab_name, keytab, service, exchange, ticket: null_mut(), authenticator: null_mut() };
        // SAFETY: the strings end in NUL, and the results go into the session.
        let code = unsafe {
            match krb5_kt_resolve(context, session.keytab_name.as_ptr(), &mut session.keytab) {
                0 => krb5_parse_name(context, principal.as_ptr(), &mut session.service),
                code => code,
            }
        };
        session.setup(code)?;
        Ok(session)
    }

    fn setup(&self, code: i32) -> Result<(), Error> {
        if code == 0 { Ok(()) } else { Err(Error::Misconfigured(self.message(code))) }
    }

    fn refusal(&self, code: i32) -> Error {
        const BASE: i32 = -1_765_328_384;
        let usual_cause = match code.wrapping_sub(BASE) {
            31 | 44 | 45 => "stale keytab, or a damaged ticket",
            32 => "expired ticket",
            33 | 37 => "clock skew",
            35 | 144 => "wrong principal",
            _ => "unreadable ticket",
        };
        // ENOENT and EACCES can only be about the keytab.
        match code {
            2 | 13 => Error::Misconfigured(self.message(code)),
            _ => Error::Refused(format!("{usual_cause}: {}", self.message(code))),
        }
    }

    fn message(&self, code: i32) -> String {
        // SAFETY: libkrb5 always returns a string, which is copied before it is freed.
        unsafe {
            let text = krb5_get_error_message(self.context, code);
            let message = CStr::from_ptr(text).to_string_lossy().into_owned();
            krb5_free_error_message(self.context, text);
            message
        }
    }

    /// # Safety
    /// `principal` must be a live principal.
    unsafe fn name(&self, principal: Handle) -> Result<String, Error> {
        let mut text = null_mut();
        // SAFETY: on success `text` is a string, which is copied before it is freed.
        unsafe {
            self.setup(krb5_unparse_name(self.context, principal, &mut text))?;
            let name = CStr::from_ptr(text).to_str().map(str::to_owned);
            krb5_free_unparsed_name(self.context, text);
            name.map_err(|_| Error::Refused("the client's name is not UTF-8".into()))
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // SAFETY: each pointer is null or ours alone, and each of these but `krb5_kt_close` takes null.
        unsafe {
            krb5_free_authenticator(self.context, self.authenticator);
            krb5_free_ticket(self.context, self.ticket);
            krb5_auth_con_free(self.context, self.exchange);
            krb5_free_principal(self.context, self.service);
            if !self.keytab.is_null() {
                krb5_kt_close(self.context, self.keytab);
            }
            krb5_free_context(self.context);
        }
    }
}

fn c_string(bytes: &[u8]) -> Result<CString, Error> {
    CString::new(bytes).map_err(|_| Error::Misconfigured("a Kerberos setting holds a NUL character".into()))
}

// The leading fields of the structures in `krb5.h`. They are only ever reached through libkrb5's pointers.

type Handle = *mut c_void;

#[repr(C)]
struct Data {
    magic: i32,
    length: u32,
    bytes: *const u8,
}

#[repr(C)]
struct Key {
    magic: i32,
    kind: i32,
    length: u32,
    bytes: *const u8,
}

impl Key {
    /// # Safety
    /// The key must come from libkrb5 and be live.
    unsafe fn strong(&self) -> Result<Secret, Error> {
        if !STRONG_KEY_TYPES.contains(&self.kind) || self.bytes.is_null() {
            return Err(Error::Refused(format!("weak session key: its encryption type is {}; use AES", self.kind)));
        }
        // SAFETY: the caller's promise.
        Ok(Secret::new(unsafe { std::slice::from_raw_parts(self.bytes, self.length as usize) }.to_vec()))
    }
}

#[repr(C)]
struct Ticket {
    magic: i32,
    service: Handle,
    encrypted: Encrypted,
    decrypted: *const TicketPart,
}

#[repr(C)]
struct Encrypted {
    magic: i32,
    kind: i32,
    key_version: u32,
    ciphertext: Data,
}

#[repr(C)]
struct TicketPart {
    magic: i32,
    flags: i32,
    session_key: *const Key,
    client: Handle,
}

#[repr(C)]
struct Authenticator {
    magic: i32,
    client: Handle,
    checksum: Handle,
    microseconds: i32,
    seconds: i32,
    subkey: *const Key,
}

#[link(name = "krb5")]
unsafe extern "C" {
    fn krb5_init_context(context: *mut Handle) -> i32;
    fn krb5_free_context(context: Handle);
    fn krb5_set_real_time(context: Handle, seconds: i32, microseconds: i32) -> i32;
    fn krb5_get_error_message(context: Handle, code: i32) -> *const c_char;
    fn krb5_free_error_message(context: Handle, message: *const c_char);
    fn krb5_kt_resolve(context: Handle, name: *const c_char, keytab: *mut Handle) -> i32;
    fn krb5_kt_close(context: Handle, keytab: Handle) -> i32;
    fn krb5_kt_read_service_key(
        context: Handle,
        keytab_name: *const c_char,
        principal: Handle,
        version: u32,
        kind: i32,
        key: *mut *mut Key,
    ) -> i32;
    fn krb5_free_keyblock(context: Handle, key: *mut Key);
    fn krb5_parse_name(context: Handle, name: *const c_char, principal: *mut Handle) -> i32;
    fn krb5_free_principal(context: Handle, principal: Handle);
    fn krb5_unparse_name(context: Handle, principal: Handle, name: *mut *mut c_char) -> i32;
    fn krb5_free_unparsed_name(context: Handle, name: *mut c_char);
    fn krb5_auth_con_init(context: Handle, exchange: *mut Handle) -> i32;
    fn krb5_auth_con_setflags(context: Handle, exchange: Handle, flags: i32) -> i32;
    fn krb5_auth_con_free(context: Handle, exchange: Handle) -> i32;
    fn krb5_auth_con_getauthenticator(context: Handle, exchange: Handle, authenticator: *mut *mut Authenticator)
    -> i32;
    fn krb5_free_authenticator(context: Handle, authenticator: *mut Authenticator);
    fn krb5_free_ticket(context: Handle, ticket: *mut Ticket);
    fn krb5_rd_req(
        context: Handle,
        exchange: *mut Handle,
        request: *const Data,
        service: Handle,
        keytab: Handle,
        options: *mut i32,
        ticket: *mut *mut Ticket,
    ) -> i32;
}
