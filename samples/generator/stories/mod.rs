//! What happens in each generated capture. `samples/README.md` tells the same in words.

mod failing;
mod gateway;
mod site;

/// Each file's name and content.
pub fn samples() -> [(&'static str, Vec<u8>); 3] {
    [
        ("clean.pcap", gateway::clean()),
        ("gateway.pcap", gateway::leaking()),
        ("failing.pcap", failing::links()),
    ]
}
