//! Provides a proxy to S3 that a test can cut off, or make answer 503.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::harness::{block_on, endpoint, own_host};

#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Open,
    Closed,
    /// Every request is told to slow down.
    Overloaded,
}

/// A TCP proxy that forwards connections while it is open, and breaks them when it no longer is.
pub struct S3Proxy {
    url: String,
    state: watch::Sender<State>,
}

impl S3Proxy {
    pub fn open() -> Self {
        let (state, watcher) = watch::channel(State::Open);
        block_on(async {
            let listener = TcpListener::bind((own_host(), 0)).await.unwrap();
            let url = format!("http://{}", listener.local_addr().unwrap());
            tokio::spawn(async move {
                while let Ok((client, _)) = listener.accept().await {
                    tokio::spawn(serve(client, watcher.clone()));
                }
            });
            Self { url, state }
        })
    }

    /// Returns the `pods` of a spec whose pods go through the proxy.
    pub fn pods(&self) -> serde_json::Value {
        serde_json::json!({"env": [{"name": "AWS_ENDPOINT_URL", "value": self.url}]})
    }

    pub fn set(&self, state: State) {
        self.state.send_replace(state);
    }
}

async fn serve(mut client: TcpStream, mut state: watch::Receiver<State>) {
    if *state.borrow() == State::Overloaded {
        let _ = client.read(&mut [0; 8192]).await;
        let reply = "HTTP/1.1 503 Slow Down\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";
        let _ = client.write_all(reply.as_bytes()).await;
        return;
    }
    let copy = async {
        tokio::io::copy_bidirectional(&mut client, &mut TcpStream::connect(endpoint()).await?).await
    };
    tokio::select! {
        biased;
        _ = state.wait_for(|state| *state != State::Open) => {}
        _ = copy => {}
    }
}
