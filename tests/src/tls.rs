//! Sets up TLS for the servers that tests start.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::PrivateKeyDer;

/// Returns a server's TLS settings for `host`, and the certificate in PEM that its clients must
/// trust.
pub fn self_signed(host: &str) -> (Arc<ServerConfig>, String) {
    let identity = rcgen::generate_simple_self_signed([host.into()]).unwrap();
    let key = PrivateKeyDer::Pkcs8(identity.signing_key.serialize_der().into());
    let builder =
        ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    (
        builder.with_single_cert(vec![identity.cert.der().clone()], key).unwrap().into(),
        identity.cert.pem(),
    )
}
