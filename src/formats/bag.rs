//! MCAP files, read from front to back so that one without its index, or cut short, gives what it has.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mcap::McapError;
use mcap::records::{Record, op};
use mcap::sans_io::linear_reader::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::wire::Decoder;
use super::{Fault, fault};

/// The largest message or chunk, bytes. It holds a cloud of the most points at 64 bytes each.
const MAX_RECORD_BYTES: usize = 256 << 20;
/// The file is read in steps of at most this many bytes, so that a false length allocates nothing.
const READ_BYTES: usize = 1 << 20;

/// How the other kinds of bag begin, and what to do about each.
const OTHER_BAGS: [(&[u8], &str); 2] = [
    (b"#ROSBAG", "it is a ROS 1 .bag file; convert it with `mcap convert IN.bag OUT.mcap`"),
    (b"SQLite format", "it is an SQLite bag; convert it with `mcap convert IN.db3 OUT.mcap`"),
];

#[derive(Debug)]
pub(crate) struct Channel {
    pub topic: String,
    /// As the bag spells it.
    pub type_name: String,
    pub encoding: String,
}

impl Channel {
    /// Whether it carries `package/Name`, which ROS 2 spells `package/msg/Name`.
    pub fn carries(&self, type_name: &str) -> bool {
        self.type_name.replacen("/msg/", "/", 1) == type_name
    }
}

pub(crate) struct Message {
    pub channel: Arc<Channel>,
    pub log_time: u64,
    pub publish_time: u64,
    data: Vec<u8>,
}

impl Message {
    pub fn decoder(&self) -> Result<Decoder<'_>, Fault> {
        Decoder::new(&self.channel.encoding, &self.data)
    }
}

/// The messages of a bag in the order in which they were written. The fields tell of what has been read so far.
pub(crate) struct Bag {
    records: Records,
    schemas: BTreeMap<u16, String>,
    channels: BTreeMap<u16, Arc<Channel>>,
    is_over: bool,
    pub profile: String,
    pub metadata: BTreeMap<String, BTreeMap<String, String>>,
    /// Why the messages ended before the file should have.
    pub damage: Option<Fault>,
}

impl Bag {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        Ok(Self {
            records: Records::open(path, LinearReaderOptions::default().with_prevalidate_chunk_crcs(true))?,
            schemas: BTreeMap::new(),
            channels: BTreeMap::new(),
            is_over: false,
            profile: String::new(),
            metadata: BTreeMap::new(),
            damage: None,
        })
    }

    /// The share of the file that has been read, from 0 to 1.
    pub fn progress(&self) -> f64 {
        (self.records.position as f64 / self.records.length as f64).min(1.0)
    }

    fn next_message(&mut self) -> Result<Option<Message>, Fault> {
        let wanted = [op::HEADER, op::SCHEMA, op::CHANNEL, op::MESSAGE, op::METADATA, op::DATA_END];
        while let Some(record) = self.records.next(&wanted)? {
            match record {
                Record::Header(header) => self.profile = header.profile,
                Record::Metadata(record) => _ = self.metadata.insert(record.name, record.metadata),
                Record::Schema { header, .. } => _ = self.schemas.insert(header.id, header.name),
                Record::Channel(record) => {
                    let type_name = self.schemas.get(&record.schema_id).cloned().unwrap_or_default();
                    let channel =
                        Channel { topic: record.topic, type_name, encoding: record.message_encoding };
                    self.channels.insert(record.id, Arc::new(channel));
                }
                Record::Message { header, data } => {
                    let channel = self.channels.get(&header.channel_id).cloned();
                    let channel =
                        channel.ok_or_else(|| fault!("the file is damaged: a message has no channel"))?;
                    let (log_time, publish_time) = (header.log_time, header.publish_time);
                    return Ok(Some(Message { channel, log_time, publish_time, data: data.into_owned() }));
                }
                // What follows the data only repeats and indexes it.
                _ => break,
            }
        }
        Ok(None)
    }
}

impl Iterator for Bag {
    type Item = Message;

    fn next(&mut self) -> Option<Message> {
        if self.is_over {
            return None;
        }
        let message = self.next_message().unwrap_or_else(|fault| {
            self.damage = Some(fault);
            None
        });
        self.is_over = message.is_none();
        message
    }
}

/// Whether `path` is meant as a bag of any kind.
pub(super) fn is_bag(path: &Path) -> bool {
    let begins_as_one = |start: &[u8]| start.starts_with(mcap::MAGIC) || other_bag(start).is_some();
    path.is_dir()
        || File::open(path).is_ok_and(|file| BufReader::new(file).fill_buf().is_ok_and(begins_as_one))
}

/// How the first chunk is compressed; empty if it is not.
pub(super) fn compression(path: &Path) -> Result<String, Fault> {
    let mut records = Records::open(path, LinearReaderOptions::default().with_emit_chunks(true))?;
    Ok(match records.next(&[op::CHUNK, op::MESSAGE]) {
        Ok(Some(Record::Chunk { header, .. })) => header.compression,
        _ => String::new(),
    })
}

fn other_bag(start: &[u8]) -> Option<&'static str> {
    OTHER_BAGS.iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, advice)| *advice)
}

/// `ros2 bag record` makes a folder around its file.
fn file_in(path: &Path) -> Result<PathBuf, Fault> {
    if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let mut files: Vec<_> = path.read_dir()?.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "mcap" || extension == "db3"));
    match &files[..] {
        [file] => Ok(file.clone()),
        _ => Err(fault!(
            "the folder holds {} .mcap files; name one, or join them with `mcap merge`",
            files.len()
        )),
    }
}

struct Records {
    file: BufReader<File>,
    reader: LinearReader,
    position: u64,
    length: u64,
}

impl Records {
    fn open(path: &Path, options: LinearReaderOptions) -> Result<Self, Fault> {
        let file = File::open(file_in(path)?)?;
        let length = file.metadata()?.len();
        let mut file = BufReader::new(file);
        let start = file.fill_buf()?;
        if !start.starts_with(mcap::MAGIC) {
            return Err(fault!("{}", other_bag(start).unwrap_or("it is not an MCAP file")));
        }
        let reader = LinearReader::new_with_options(options.with_record_length_limit(MAX_RECORD_BYTES));
        Ok(Self { file, reader, position: 0, length })
    }

    /// The next record with one of the `wanted` opcodes.
    fn next(&mut self, wanted: &[u8]) -> Result<Option<Record<'static>>, Fault> {
        while let Some(event) = self.reader.next_event() {
            match event? {
                LinearReadEvent::ReadRequest(count) => {
                    let read = self.file.read(self.reader.insert(count.min(READ_BYTES)))?;
                    self.reader.notify_read(read);
                    self.position += read as u64;
                }
                LinearReadEvent::Record { opcode, data } if wanted.contains(&opcode) => {
                    return Ok(Some(mcap::parse_record(opcode, data)?.into_owned()));
                }
                LinearReadEvent::Record { .. } => {}
            }
        }
        Ok(None)
    }
}

impl From<McapError> for Fault {
    fn from(error: McapError) -> Self {
        match error {
            McapError::Io(error) => error.into(),
            McapError::UnexpectedEof => fault!("the file is cut short"),
            McapError::RecordTooLarge { .. } | McapError::ChunkTooLarge(_) => {
                fault!("a record is damaged, or above the limit of {} MiB", MAX_RECORD_BYTES >> 20)
            }
            McapError::Parse(_) => fault!("the file is damaged: a record cannot be parsed"),
            other => fault!("the file is damaged: {}", super::printable(&other.to_string())),
        }
    }
}
