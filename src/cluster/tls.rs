//! TLS to a cluster: whom to trust, who castor is, and which name each node must prove.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::{ClientConfig, RootCertStore};

const MAX_PEM_MIB: u64 = 8;

#[derive(Clone)]
pub struct Tls {
    connector: TlsConnector,
    /// The name in every node's certificate, if they share one.
    shared_name: Option<ServerName<'static>>,
    /// Contact points that were given by name. Any other node must prove its address.
    names: Vec<(SocketAddr, ServerName<'static>)>,
}

/// The PEM files of a client certificate.
#[derive(Clone, Copy)]
pub struct Identity<'a> {
    pub certificate: &'a Path,
    pub key: &'a Path,
}

impl Tls {
    pub fn load(authority: &Path, identity: Option<Identity>, shared_name: Option<&str>) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        for certificate in certificates(authority)? {
            roots.add(certificate).with_context(|| format!("{} is damaged", authority.display()))?;
        }
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, which no CQL server demands")]
        let provider = Arc::new(ring::default_provider());
        let builder = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots);
        let config = match identity {
            None => builder.with_no_client_auth(),
            Some(Identity { certificate, key }) => {
                builder.with_client_auth_cert(certificates(certificate)?, private_key(key)?).with_context(
                    || format!("cannot use {} with the key in {}", certificate.display(), key.display()),
                )?
            }
        };
        let name = |name: &str| {
            ServerName::try_from(name.to_owned()).ok().with_context(|| format!("`{name}` is not a host name"))
        };
        Ok(Tls {
            connector: Arc::new(config).into(),
            shared_name: shared_name.map(name).transpose()?,
            names: Vec::new(),
        })
    }

    /// Notes that `host` is what the user called this address.
    pub fn expect_name(&mut self, address: SocketAddr, host: &str) {
        self.names.extend(ServerName::try_from(host.to_owned()).map(|name| (address, name)));
    }

    pub(super) async fn secure(
        &self,
        address: SocketAddr,
        socket: TcpStream,
    ) -> io::Result<TlsStream<TcpStream>> {
        let given = self.names.iter().find(|entry| entry.0 == address).map(|entry| &entry.1);
        let name = self.shared_name.as_ref().or(given).cloned().unwrap_or_else(|| address.ip().into());
        let secured = self.connector.connect(name, socket).await;
        secured.map_err(|error| io::Error::other(format!("the TLS handshake failed: {error}")))
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    ensure!(!path.is_dir(), "{} is a folder", path.display());
    Ok(crate::files::decode(&crate::files::read_bytes(path, MAX_PEM_MIB)?).text.into_bytes())
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>();
    let found = found.ok().filter(|found| !found.is_empty());
    found.with_context(|| format!("{} holds no certificate in PEM form", path.display()))
}

/// The parser's own error is left out, since it can quote the file.
fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    let key = PrivateKeyDer::from_pem_slice(&read(path)?).ok();
    key.with_context(|| format!("{} holds no unencrypted private key in PEM form", path.display()))
}
