//! Provides an admission webhook that changes a test's pods, as a service mesh or a registry mirror
//! would.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use wherecast_tests::self_signed;

use crate::harness::{Sandbox, own_host};

/// A registered webhook, which is removed from the cluster when this is dropped.
pub struct Webhook<'a>(&'a Sandbox);

impl<'a> Webhook<'a> {
    /// Starts and registers the webhook. `patch` is given each new pod and the webhook's own
    /// address, and returns a JSON patch.
    pub fn install(sandbox: &'a Sandbox, patch: fn(&Value, &str) -> Value) -> Self {
        let listener = TcpListener::bind((own_host(), 0)).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let (tls, certificate) = self_signed(&own_host());
        let hook = json!({
            "name": "pods.example.com",
            "admissionReviewVersions": ["v1"],
            "sideEffects": "None",
            "clientConfig": {"url": format!("https://{address}"), "caBundle": BASE64_STANDARD.encode(certificate)},
            "namespaceSelector": {"matchLabels": {"wherecast-test": sandbox.namespace}},
            "rules": [{"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}],
        });
        std::thread::spawn(move || {
            for socket in listener.incoming().flatten() {
                let stream = rustls::StreamOwned::new(
                    rustls::ServerConnection::new(tls.clone()).unwrap(),
                    socket,
                );
                let mut stream = BufReader::new(stream);
                (&mut stream).lines().map_while(Result::ok).find(String::is_empty);
                let Some(Ok(mut review)) =
                    serde_json::Deserializer::from_reader(&mut stream).into_iter::<Value>().next()
                else {
                    continue;
                };
                let request = review["request"].take();
                let patch = BASE64_STANDARD.encode(patch(&request["object"], &address).to_string());
                review["response"] = json!({"uid": request["uid"], "allowed": true, "patchType": "JSONPatch", "patch": patch});
                let body = review.to_string();
                let head = format!(
                    "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-type: application/json\r\ncontent-length: {}",
                    body.len()
                );
                write!(stream.get_mut(), "{head}\r\n\r\n{body}").unwrap();
                stream.get_mut().flush().unwrap();
            }
        });
        let metadata = json!({"name": sandbox.namespace});
        sandbox.apply(json!({"apiVersion": "admissionregistration.k8s.io/v1", "kind": "MutatingWebhookConfiguration", "metadata": metadata, "webhooks": [hook]}));
        // The API server takes a moment to notice a new webhook.
        std::thread::sleep(std::time::Duration::from_secs(2));
        Self(sandbox)
    }
}

impl Drop for Webhook<'_> {
    fn drop(&mut self) {
        let _ = self
            .0
            .try_kubectl(&format!("delete mutatingwebhookconfiguration {}", self.0.namespace));
    }
}
