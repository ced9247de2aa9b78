//! Provides a proxy to S3 that a test can cut off.

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::harness::{block_on, endpoint};

/// A TCP proxy that forwards connections while it is open, and breaks them when it closes.
pub struct S3Proxy {
    pub url: String,
    is_open: watch::Sender<bool>,
}

impl S3Proxy {
    pub fn open() -> Self {
        let (is_open, watcher) = watch::channel(true);
        block_on(async {
            let listener = TcpListener::bind((endpoint().0, 0)).await.unwrap();
            let url = format!("http://{}", listener.local_addr().unwrap());
            tokio::spawn(async move {
                while let Ok((client, _)) = listener.accept().await {
                    tokio::spawn(forward(client, watcher.clone()));
                }
            });
            Self { url, is_open }
        })
    }

    pub fn set_open(&self, open: bool) {
        self.is_open.send_replace(open);
    }
}

async fn forward(mut client: TcpStream, mut is_open: watch::Receiver<bool>) {
    let copy = async {
        tokio::io::copy_bidirectional(&mut client, &mut TcpStream::connect(endpoint()).await?).await
    };
    tokio::select! {
        biased;
        _ = is_open.wait_for(|open| !open) => {}
        _ = copy => {}
    }
}
