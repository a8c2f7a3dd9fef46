mod certificates;
mod damage;
mod key_logs;
mod observer;
mod peers;
mod sessions;
