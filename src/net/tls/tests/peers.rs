//! Real TLS conversations, held in memory between two rustls endpoints.

use std::fmt::Write as _;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use ring::aead;
use ring::signature::{Ed25519KeyPair, KeyPair};
use rustls::crypto::{CryptoProvider, SupportedKxGroup, ring as provider};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{
    ClientConfig, ClientConnection, Connection, ConnectionTrafficSecrets, KeyLog, RootCertStore,
    ServerConfig, ServerConnection, SupportedCipherSuite,
};

use crate::base::text::hex;

pub const CLIENT: usize = 0;
pub const SERVER: usize = 1;
pub const NODE_IDS: [&[&str]; 2] = [&["ipn:977.1.0"], &["ipn:977.2.0", "dtn://relay/"]];
/// Every certificate holds the one Ed25519 key that comes from this seed.
const SEED: [u8; 32] = [7; 32];
const ED25519: [u8; 7] = [0x30, 5, 6, 3, 0x2b, 0x65, 0x70];

/// Records in the order they were sent, each with its side.
pub type Wire = Vec<(usize, Vec<u8>)>;

pub fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    let [high, low] = (body.len() as u16).to_be_bytes();
    let length = match body.len() {
        0..128 => vec![low],
        128..256 => vec![0x81, low],
        _ => vec![0x82, high, low],
    };
    [vec![tag], length, body].concat()
}

/// An otherName whose type is this arc under id-on. Arc 11 is a bundle EID.
pub fn other_name(arc: u8, text: &str) -> Vec<u8> {
    der(0xa0, &[&[6, 8, 0x2b, 6, 1, 5, 5, 7, 8, arc], &der(0xa0, &[&der(0x16, &[text.as_bytes()])])])
}

/// A self-signed certificate with a DNS name, an otherName that is no node ID, and then these names.
pub fn certificate_with(names: &[u8]) -> Vec<u8> {
    let names = der(0x30, &[&der(0x82, &[b"node.test"]), &other_name(7, "ipn:7.7"), names]);
    let extensions = der(0xa3, &[&der(0x30, &[&der(0x30, &[&[6, 3, 0x55, 29, 17], &der(4, &[&names])])])]);
    let (key, name) = (Ed25519KeyPair::from_seed_unchecked(&SEED).unwrap(), [0x30, 0]);
    let validity = der(0x30, &[&der(0x17, &[b"250101000000Z"]), &der(0x18, &[b"99991231235959Z"])]);
    let public = der(0x30, &[&ED25519, &der(3, &[&[0], key.public_key().as_ref()])]);
    let signed =
        der(0x30, &[&[0xa0, 3, 2, 1, 2, 2, 1, 1], &ED25519, &name, &validity, &name, &public, &extensions]);
    der(0x30, &[&signed, &ED25519, &der(3, &[&[0], key.sign(&signed).as_ref()])])
}

/// A side's own certificate, and then its issuer's.
fn chain(side: usize) -> Vec<CertificateDer<'static>> {
    let names = |node_ids: &[&str]| node_ids.iter().flat_map(|id| other_name(11, id)).collect::<Vec<_>>();
    [NODE_IDS[side], &["dtn://issuer/"]].map(|node_ids| certificate_with(&names(node_ids)).into()).into()
}

#[derive(Debug, Default)]
struct Log(Mutex<String>);

impl KeyLog for Log {
    fn log(&self, label: &str, random: &[u8], secret: &[u8]) {
        writeln!(self.0.lock().unwrap(), "{label} {} {}", hex(random), hex(secret)).unwrap();
    }
}

pub struct Peers {
    pub client: ClientConfig,
    pub server: ServerConfig,
    log: Arc<Log>,
}

impl Peers {
    pub fn new(suite: SupportedCipherSuite) -> Self {
        Self::with_server_groups(suite, provider::DEFAULT_KX_GROUPS)
    }

    pub fn with_server_groups(suite: SupportedCipherSuite, groups: &[&'static dyn SupportedKxGroup]) -> Self {
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, which no test needs")]
        let crypto = CryptoProvider { cipher_suites: vec![suite], ..provider::default_provider() };
        let key =
            PrivateKeyDer::Pkcs8(der(0x30, &[&[2, 1, 0], &ED25519, &der(4, &[&der(4, &[&SEED])])]).into());
        let mut roots = RootCertStore::empty();
        roots.add(certificate_with(&[]).into()).unwrap();
        let mut client = ClientConfig::builder_with_provider(crypto.clone().into())
            .with_protocol_versions(&[suite.version()])
            .unwrap()
            .with_root_certificates(roots.clone())
            .with_client_auth_cert(chain(CLIENT), key.clone_key())
            .unwrap();
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), crypto.clone().into());
        let crypto = CryptoProvider { kx_groups: groups.to_vec(), ..crypto };
        let mut server = ServerConfig::builder_with_provider(crypto.into())
            .with_protocol_versions(&[suite.version()])
            .unwrap()
            .with_client_cert_verifier(verifier.build().unwrap())
            .with_single_cert(chain(SERVER), key)
            .unwrap();
        let log = Arc::new(Log::default());
        client.key_log = log.clone();
        (client.enable_secret_extraction, server.enable_secret_extraction) = (true, true);
        Self { client, server, log }
    }

    pub fn log(&self) -> String {
        self.log.0.lock().unwrap().clone()
    }

    /// A conversation in which nothing has been sent yet.
    pub fn start(&self) -> Conversation {
        let client = ClientConnection::new(self.client.clone().into(), "node.test".try_into().unwrap());
        let server = ServerConnection::new(self.server.clone().into());
        Conversation { ends: [client.unwrap().into(), server.unwrap().into()], wire: Wire::new() }
    }

    /// A handshake, then "ping" from the client and "pong" from the server.
    pub fn ping_pong(&self) -> Conversation {
        let mut talk = self.start();
        talk.send(CLIENT, b"ping");
        talk.send(SERVER, b"pong");
        talk
    }
}

pub struct Conversation {
    pub ends: [Connection; 2],
    pub wire: Wire,
}

impl Conversation {
    /// Sends one record, and returns its place on the wire.
    pub fn send(&mut self, side: usize, data: &[u8]) -> usize {
        self.flush();
        self.ends[side].writer().write_all(data).unwrap();
        self.flush();
        self.wire.len() - 1
    }

    pub fn update_keys(&mut self, side: usize) {
        match &mut self.ends[side] {
            Connection::Client(end) => end.refresh_traffic_keys().unwrap(),
            Connection::Server(end) => end.refresh_traffic_keys().unwrap(),
        }
    }

    pub fn flush(&mut self) {
        while let Some(side) = self.ends.iter().position(|end| end.wants_write()) {
            let mut bytes = Vec::new();
            self.ends[side].write_tls(&mut bytes).unwrap();
            let mut rest = bytes.as_slice();
            while let [_, _, _, high, low, ..] = *rest {
                let mut record = rest.split_off(..5 + usize::from(u16::from_be_bytes([high, low]))).unwrap();
                self.wire.push((side, record.to_vec()));
                let peer = &mut self.ends[1 - side];
                while !record.is_empty() {
                    peer.read_tls(&mut record).unwrap();
                    let waiting = peer.process_new_packets().unwrap().plaintext_bytes_to_read();
                    peer.reader().read_exact(&mut vec![0; waiting]).unwrap();
                }
            }
        }
    }

    /// Takes over a ChaCha20-Poly1305 conversation, to send what rustls never does.
    pub fn take_over(self) -> (Wire, [Sealer; 2]) {
        let sealers = self.ends.map(|end| {
            let (sequence, secrets) = end.dangerous_extract_secrets().unwrap().tx;
            let ConnectionTrafficSecrets::Chacha20Poly1305 { key, iv } = secrets else {
                panic!("another cipher")
            };
            let key = aead::UnboundKey::new(&aead::CHACHA20_POLY1305, key.as_ref()).unwrap();
            Sealer { key: aead::LessSafeKey::new(key), iv, sequence }
        });
        (self.wire, sealers)
    }
}

pub struct Sealer {
    key: aead::LessSafeKey,
    iv: rustls::crypto::cipher::Iv,
    sequence: u64,
}

impl Sealer {
    pub fn tls12(&mut self, kind: u8, data: &[u8]) -> Vec<u8> {
        self.seal(kind, &[&self.sequence.to_be_bytes()[..], &header(kind, data.len())].concat(), data)
    }

    pub fn tls13(&mut self, kind: u8, data: &[u8], padding: usize) -> Vec<u8> {
        let inner = [data, &[kind], &vec![0; padding]].concat();
        self.seal(23, &header(23, inner.len() + 16), &inner)
    }

    fn seal(&mut self, kind: u8, associated: &[u8], data: &[u8]) -> Vec<u8> {
        let nonce = rustls::crypto::cipher::Nonce::new(&self.iv, self.sequence).0;
        self.sequence += 1;
        let mut body = data.to_vec();
        let nonce = aead::Nonce::assume_unique_for_key(nonce);
        self.key.seal_in_place_append_tag(nonce, aead::Aad::from(associated), &mut body).unwrap();
        record(kind, &body)
    }
}

fn header(kind: u8, length: usize) -> [u8; 5] {
    [kind, 3, 3, (length >> 8) as u8, length as u8]
}

pub fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    [&header(kind, body.len()), body].concat()
}
