//! URI schemes, and their codes in CBOR (RFC 9171 §9.6).

use crate::base::value_strings;

const DTN_CODE: u64 = 1;
const IPN_CODE: u64 = 2;
/// This code is unassigned. ION uses it for `imc`, and the `iac` draft asks for it.
const SHARED_CODE: u64 = 3;

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Scheme {
        Ipn => "ipn";
        Dtn => "dtn";
        Iac => "iac";
        Imc => "imc";
    }
    pub fn name = 0;
}

impl Scheme {
    pub fn names() -> Vec<&'static str> {
        Self::ALL.iter().map(|scheme| scheme.name()).collect()
    }

    pub fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.iter().copied().find(|scheme| name.eq_ignore_ascii_case(scheme.name().as_bytes()))
    }

    /// The code that it has unless `--scheme` says otherwise.
    pub fn default_code(self) -> u64 {
        match self {
            Self::Dtn => DTN_CODE,
            Self::Ipn => IPN_CODE,
            Self::Iac | Self::Imc => SHARED_CODE,
        }
    }
}

/// The scheme codes that the user has assigned.
#[derive(Clone, Debug, Default)]
pub struct Schemes(Vec<(u64, Scheme)>);

impl Schemes {
    /// Applies `CODE=NAME`.
    pub fn assign(&mut self, setting: &str) -> Result<(), String> {
        let (code, name) = setting.split_once('=').ok_or("write it as CODE=NAME, such as 9=iac")?;
        let code = code.trim().parse().map_err(|_| "the code must be a whole number, as in 9=iac")?;
        let scheme = Scheme::named(name.trim().as_bytes()).ok_or("the name must be iac, imc, ipn or dtn")?;
        if [DTN_CODE, IPN_CODE].contains(&code) && scheme.default_code() != code {
            return Err("codes 1 and 2 belong to dtn and ipn; choose another".into());
        }
        self.0.insert(0, (code, scheme));
        Ok(())
    }

    /// Unless the user assigned it, the shared code means `imc` for an EID of two numbers, and otherwise `iac`.
    pub(super) fn scheme(&self, code: u64, numbers: usize) -> Option<Scheme> {
        let assigned = self.0.iter().find(|entry| entry.0 == code).map(|entry| entry.1);
        assigned.or(match code {
            DTN_CODE => Some(Scheme::Dtn),
            IPN_CODE => Some(Scheme::Ipn),
            SHARED_CODE if numbers == 2 => Some(Scheme::Imc),
            SHARED_CODE => Some(Scheme::Iac),
            _ => None,
        })
    }

    pub(super) fn code(&self, scheme: Scheme) -> u64 {
        self.0.iter().find(|entry| entry.1 == scheme).map_or(scheme.default_code(), |entry| entry.0)
    }
}
