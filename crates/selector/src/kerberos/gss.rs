//! The calls into GSS-API, which finds the user's credential cache. This is the only `unsafe` code in the crate.

use std::ptr::null_mut;

use infocard_protocol::crypto::Secret;
use infocard_protocol::crypto::kerberos::Initiated;
use libgssapi_sys as gss;

use crate::Error;

pub fn initiate(service_principal: &str) -> Result<Initiated, Error> {
    let mut name_type = oid(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x01");
    let mut mechanism = oid(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02");
    let mut session_key = oid(b"\x2a\x86\x48\x86\xf7\x12\x01\x02\x02\x05\x05");
    let mut text = gss::gss_buffer_desc { length: service_principal.len(), value: service_principal.as_ptr() as _ };
    let mut token = gss::gss_buffer_desc { length: 0, value: null_mut() };
    let (mut minor, mut name, mut context, mut keys) = (0, null_mut(), null_mut(), null_mut());
    // SAFETY: GSS-API only reads the OIDs and the text. What it allocates is copied, then released below.
    unsafe {
        let mut major = gss::gss_import_name(&mut minor, &mut text, &mut name_type, &mut name);
        if major == 0 {
            // No flags: with mutual authentication the service would choose a key that we never learn.
            major = gss::gss_init_sec_context(
                &mut minor,
                null_mut(),
                &mut context,
                name,
                &mut mechanism,
                0,
                0,
                null_mut(),
                null_mut(),
                null_mut(),
                &mut token,
                null_mut(),
                null_mut(),
            );
        }
        if major == 0 {
            major = gss::gss_inquire_sec_context_by_oid(&mut minor, context, &mut session_key, &mut keys);
        }
        let result = match keys.as_ref().filter(|keys| major == 0 && keys.count > 0) {
            Some(keys) => Ok(Initiated { token: copy(&token), key: Secret::new(copy(&*keys.elements)) }),
            None => Err(Error::NoTicket { principal: service_principal.into(), cause: gss_message(minor) }),
        };
        gss::gss_release_buffer_set(&mut minor, &mut keys);
        gss::gss_release_buffer(&mut minor, &mut token);
        gss::gss_delete_sec_context(&mut minor, &mut context, null_mut());
        gss::gss_release_name(&mut minor, &mut name);
        result
    }
}

fn gss_message(code: u32) -> String {
    let mut text = gss::gss_buffer_desc { length: 0, value: null_mut() };
    // SAFETY: the buffer is filled by GSS-API or stays empty, and is copied before it is released.
    unsafe {
        gss::gss_display_status(&mut 0, code, gss::GSS_C_MECH_CODE as i32, null_mut(), &mut 0, &mut text);
        let message = String::from_utf8_lossy(&copy(&text)).into_owned();
        gss::gss_release_buffer(&mut 0, &mut text);
        message
    }
}

/// # Safety
/// The buffer must be empty or point to `length` bytes.
unsafe fn copy(buffer: &gss::gss_buffer_desc) -> Vec<u8> {
    if buffer.value.is_null() {
        return Vec::new();
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(buffer.value.cast(), buffer.length).to_vec() }
}

fn oid(der: &'static [u8]) -> gss::gss_OID_desc {
    gss::gss_OID_desc { length: der.len() as u32, elements: der.as_ptr() as _ }
}
