//! The signing key of a self-issued card: ANSI X9.31 from fixed inputs (Information Card Profile 7.6).

use infocard_protocol::crypto::{Error, Hash, PrivateKey, Secret};
use openssl::bn::{BigNum, BigNumContext, BigNumRef};
use openssl::rsa::Rsa;
use openssl::symm;

const EXPONENT: u32 = 65537;
/// The constant of 7.6.2, in the order in which its digits are printed.
const REGENERATION_KEY: &[u8; 16] = b"\xf5\x61\xe5\x8b\x3e\xbc\x4e\x0c\x94\x0d\x0a\x6d\xdc\x21\x9d\xfd";

/// The 2048-bit key that a card's master key gives for one relying party.
pub fn derive_key(master_key: &[u8], relying_party: &[u8]) -> Result<PrivateKey, Error> {
    // The counter is a Windows DWORD, so little-endian.
    let hash = |n: u32| Secret::new(Hash::Sha1.of(&[master_key, relying_party, &n.to_le_bytes()]));
    let low = |n: u32| Secret::new(hash(n).iter().skip(6).copied().collect());
    let half = |from: u32, tail: u32| -> Vec<u8> {
        let whole = (from..from + 3).flat_map(|n| hash(n).to_vec());
        whole.chain(hash(tail).iter().take(4).copied()).collect()
    };
    let p = Seeds { x1: low(0), x2: low(1), x: Secret::new([half(4, 0), half(10, 2)].concat()) };
    let q = Seeds { x1: low(2), x2: low(3), x: Secret::new([half(7, 1), half(13, 3)].concat()) };
    generate(p, q)
}

/// The big-endian inputs from which X9.31 finds one prime.
#[derive(Clone)]
pub struct Seeds {
    pub x1: Secret,
    pub x2: Secret,
    pub x: Secret,
}

/// Applies the bounds of 7.6.1, and replaces the inputs of q as 7.6.2 says until the key is sound.
pub fn generate(p_seeds: Seeds, mut q_seeds: Seeds) -> Result<PrivateKey, Error> {
    let p_seeds = p_seeds.bounded();
    let half = p_seeds.x.len() as i32 * 8;
    let far_apart = |a: &BigNumRef, b: &BigNumRef| (a - b).num_bits() > half - 100;
    let (xp, p) = (BigNum::from_slice(&p_seeds.x)?, p_seeds.prime(EXPONENT)?);
    loop {
        let bounded = q_seeds.clone().bounded();
        let q = bounded.prime(EXPONENT)?;
        if far_apart(&xp, &*BigNum::from_slice(&bounded.x)?) && far_apart(&p, &q) {
            let d = private_exponent(&p, &q, EXPONENT)?;
            if d.num_bits() > half {
                return assemble(p, q, d);
            }
            (q_seeds.x1, q_seeds.x2) = (regenerate(&bounded.x1)?, regenerate(&bounded.x2)?);
        }
        q_seeds.x = regenerate(&bounded.x)?;
    }
}

impl Seeds {
    fn bounded(mut self) -> Self {
        for small in [&mut self.x1, &mut self.x2] {
            small.iter_mut().rev().skip(12).take(1).for_each(|byte| *byte |= 0x10);
        }
        self.x.iter_mut().take(1).for_each(|byte| *byte |= 0xC0);
        self
    }

    /// The first prime from `x` on that is 1 modulo p1 and -1 modulo p2, and fit for the exponent (X9.31 4.1.2.1).
    pub fn prime(&self, exponent: u32) -> Result<BigNum, Error> {
        let mut context = BigNumContext::new()?;
        let (one, exponent) = (BigNum::from_u32(1)?, BigNum::from_u32(exponent)?);
        let (p1, p2) = (next_prime(&self.x1)?, next_prime(&self.x2)?);
        let (x, step) = (BigNum::from_slice(&self.x)?, &p1 * &p2);
        let remainder = &(&inverse(&p2, &p1)? * &p2) - &(&inverse(&p1, &p2)? * &p1);
        let mut offset = BigNum::new()?;
        offset.mod_sub(&remainder, &x, &step, &mut context)?;
        let mut candidate = &x + &offset;
        while !(is_prime(&candidate)? && gcd(&(&candidate - &one), &exponent)? == one) {
            candidate = &candidate + &step;
        }
        Ok(candidate)
    }
}

pub fn private_exponent(p: &BigNumRef, q: &BigNumRef, exponent: u32) -> Result<BigNum, Error> {
    let one = BigNum::from_u32(1)?;
    let (p, q) = (p - &one, q - &one);
    inverse(&*BigNum::from_u32(exponent)?, &(&(&p * &q) / &gcd(&p, &q)?))
}

fn assemble(p: BigNum, q: BigNum, d: BigNum) -> Result<PrivateKey, Error> {
    let one = BigNum::from_u32(1)?;
    let (n, dp, dq, q_inverse) = (&p * &q, &d % &(&p - &one), &d % &(&q - &one), inverse(&q, &p)?);
    PrivateKey::from_openssl(Rsa::from_private_components(n, BigNum::from_u32(EXPONENT)?, d, p, q, dp, dq, q_inverse)?)
}

fn regenerate(input: &[u8]) -> Result<Secret, Error> {
    let mut padded = Secret::new(input.to_vec());
    padded.resize(input.len().next_multiple_of(16), 0);
    let mut output = Secret::new(symm::encrypt(symm::Cipher::aes_128_ecb(), REGENERATION_KEY, None, &padded)?);
    output.truncate(input.len());
    Ok(output)
}

fn next_prime(from: &[u8]) -> Result<BigNum, Error> {
    let mut candidate = BigNum::from_slice(from)?;
    while !is_prime(&candidate)? {
        candidate.add_word(1)?;
    }
    Ok(candidate)
}

fn is_prime(number: &BigNumRef) -> Result<bool, Error> {
    Ok(number.is_prime_fasttest(27, &mut *BigNumContext::new()?, true)?)
}

fn inverse(number: &BigNumRef, modulus: &BigNumRef) -> Result<BigNum, Error> {
    let mut result = BigNum::new()?;
    result.mod_inverse(number, modulus, &mut *BigNumContext::new()?)?;
    Ok(result)
}

fn gcd(a: &BigNumRef, b: &BigNumRef) -> Result<BigNum, Error> {
    let mut result = BigNum::new()?;
    result.gcd(a, b, &mut *BigNumContext::new()?)?;
    Ok(result)
}
