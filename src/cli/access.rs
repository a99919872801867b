//! The flags that say how to get into a cluster: addresses, login, TLS and compression.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;

use super::parse;
use crate::cluster::{Advertised, Compression, Identity, Login, Tls};
use crate::files;
use crate::history::Side;

const MAX_PASSWORD_FILE_MIB: u64 = 1;

/// One cluster's flags. It has no `Debug`, so that it cannot end up in a log.
pub struct Access<'a> {
    side: Side,
    username: Option<&'a str>,
    password: Option<&'a str>,
    password_file: Option<&'a Path>,
    authority: Option<&'a Path>,
    identity: Option<Identity<'a>>,
    server_name: Option<&'a str>,
    pub compression: Compression,
    pub address_map: &'a [(Advertised, (String, u16))],
}

/// clap cannot put a prefix before a group of flags, so the group is stamped out for each side.
macro_rules! access_flags {
    ($name:ident, $side:expr, $prefix:literal, $variable:literal) => {
        #[derive(Args)]
        pub struct $name {
            /// Where to reach the nodes that advertise other addresses, as in 172.17.0.2=localhost:9043; comma-separated
            #[arg(id = concat!($prefix, "-address-map"), long = concat!($prefix, "-address-map"))]
            #[arg(value_name = "ADDRESS=HOST", value_delimiter = ',', value_parser = parse::translation)]
            address_map: Vec<(Advertised, (String, u16))>,
            /// Log in as this role
            #[arg(id = concat!($prefix, "-username"), long = concat!($prefix, "-username"), value_name = "NAME")]
            username: Option<String>,
            #[arg(id = concat!($prefix, "-password"), long = concat!($prefix, "-password"), value_name = "PASSWORD")]
            #[arg(allow_hyphen_values = true, help = concat!("Its password [default: $", $variable, "]"))]
            password: Option<String>,
            /// A file whose first line is the password
            #[arg(id = concat!($prefix, "-password-file"), long = concat!($prefix, "-password-file"), value_name = "FILE")]
            #[arg(conflicts_with = concat!($prefix, "-password"))]
            password_file: Option<PathBuf>,
            /// Use TLS, and trust the certificates in this PEM file
            #[arg(id = concat!($prefix, "-tls-ca"), long = concat!($prefix, "-tls-ca"), value_name = "FILE")]
            authority: Option<PathBuf>,
            /// The client certificate, in PEM
            #[arg(id = concat!($prefix, "-tls-cert"), long = concat!($prefix, "-tls-cert"), value_name = "FILE")]
            #[arg(requires_all = [concat!($prefix, "-tls-ca"), concat!($prefix, "-tls-key")])]
            certificate: Option<PathBuf>,
            /// Its private key, in PEM
            #[arg(id = concat!($prefix, "-tls-key"), long = concat!($prefix, "-tls-key"), value_name = "FILE")]
            #[arg(requires = concat!($prefix, "-tls-cert"))]
            key: Option<PathBuf>,
            /// The name in every node's certificate [default: each node's own name or address]
            #[arg(id = concat!($prefix, "-tls-server-name"), long = concat!($prefix, "-tls-server-name"))]
            #[arg(value_name = "NAME", requires = concat!($prefix, "-tls-ca"))]
            server_name: Option<String>,
            /// Compress requests and answers
            #[arg(id = concat!($prefix, "-compression"), long = concat!($prefix, "-compression"))]
            #[arg(value_name = "KIND", default_value = "none", value_parser = parse::one_of::<Compression>())]
            compression: Compression,
        }

        impl $name {
            pub fn get(&self) -> Access<'_> {
                let identity = self.certificate.as_deref().zip(self.key.as_deref());
                Access {
                    side: $side,
                    username: self.username.as_deref(),
                    password: self.password.as_deref(),
                    password_file: self.password_file.as_deref(),
                    authority: self.authority.as_deref(),
                    identity: identity.map(|(certificate, key)| Identity { certificate, key }),
                    server_name: self.server_name.as_deref(),
                    compression: self.compression,
                    address_map: &self.address_map,
                }
            }
        }
    };
}

access_flags!(TestAccess, Side::Test, "test", "CASTOR_TEST_PASSWORD");
access_flags!(OracleAccess, Side::Oracle, "oracle", "CASTOR_ORACLE_PASSWORD");

impl Access<'_> {
    pub fn is_given(&self) -> bool {
        self.username.or(self.password).is_some()
            || self.password_file.or(self.authority).is_some()
            || self.compression != Compression::None
            || !self.address_map.is_empty()
    }

    pub fn login(&self) -> Result<Option<Login>> {
        let side = self.side;
        let given = match self.password_file {
            Some(path) => Some(read_password(path).with_context(|| format!("--{side}-password-file"))?),
            None => self.password.map(str::to_owned),
        };
        let Some(username) = self.username else {
            ensure!(given.is_none(), "a password for the {side} cluster needs --{side}-username");
            return Ok(None);
        };
        let variable = format!("CASTOR_{}_PASSWORD", side.to_string().to_uppercase());
        let Some(password) = given.or_else(|| std::env::var(&variable).ok()) else {
            bail!("--{side}-username needs --{side}-password, --{side}-password-file or ${variable}");
        };
        Ok(Some(Login { username: username.to_owned(), password }))
    }

    pub fn tls(&self) -> Result<Option<Tls>> {
        let load = |authority| Tls::load(authority, self.identity, self.server_name);
        self.authority.map(load).transpose().with_context(|| format!("TLS for the {} cluster", self.side))
    }
}

fn read_password(path: &Path) -> Result<String> {
    let text = files::read_text(path, MAX_PASSWORD_FILE_MIB)?;
    let first = text.lines().next().filter(|line| !line.is_empty());
    first.map(str::to_owned).with_context(|| format!("the first line of {} is empty", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_password_is_the_same_however_its_file_was_saved() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |bytes: &[u8]| {
            std::fs::write(&file, bytes).unwrap();
            read_password(file.path()).map_err(|error| format!("{error:#}"))
        };
        for saved in
            [&b"p w"[..], b"p w\r", b"p w\rnext", b"\xef\xbb\xbfp w\r\n\n", b"\xff\xfep\0 \0w\0\r\0\n\0"]
        {
            assert_eq!(read(saved).unwrap(), "p w");
        }
        for (saved, cause) in
            [(&b"hunter2\xe9"[..], "line 1: it has bytes that are not UTF-8"), (b"h\0u\0", "UTF-16")]
        {
            let error = read(saved).unwrap_err();
            assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
        }
    }
}
