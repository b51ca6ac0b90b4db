//! MCAP files, read from front to back so that one without its index, or cut short, gives what it has.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use mcap::McapError;
use mcap::records::op;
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

    /// The records are taken apart here, as the `mcap` crate would allocate whatever length a string claims.
    fn next_message(&mut self) -> Result<Option<Message>, Fault> {
        let wanted = [op::HEADER, op::SCHEMA, op::CHANNEL, op::MESSAGE, op::METADATA, op::DATA_END];
        while let Some((opcode, body)) = self.records.next(&wanted)? {
            let mut record = Decoder::packed(&body);
            match opcode {
                op::HEADER => self.profile = record.string()?.into(),
                op::METADATA => _ = self.metadata.insert(record.string()?.into(), entries(record.bytes()?)?),
                op::SCHEMA => _ = self.schemas.insert(record.u16()?, record.string()?.into()),
                op::CHANNEL => {
                    let (id, schema) = (record.u16()?, record.u16()?);
                    let (topic, encoding) = (record.string()?.into(), record.string()?.into());
                    let type_name = self.schemas.get(&schema).cloned().unwrap_or_default();
                    self.channels.insert(id, Arc::new(Channel { topic, type_name, encoding }));
                }
                op::MESSAGE => {
                    let channel = self.channels.get(&record.u16()?).cloned();
                    let channel =
                        channel.ok_or_else(|| fault!("the file is damaged: a message has no channel"))?;
                    let (_sequence, log_time, publish_time) = (record.u32()?, record.u64()?, record.u64()?);
                    return Ok(Some(Message { channel, log_time, publish_time, data: record.rest().into() }));
                }
                // What follows the data only repeats and indexes it.
                _ => break,
            }
        }
        Ok(None)
    }
}

fn entries(bytes: &[u8]) -> Result<BTreeMap<String, String>, Fault> {
    let (mut pairs, mut entries) = (Decoder::packed(bytes), BTreeMap::new());
    while !pairs.rest().is_empty() {
        entries.insert(pairs.string()?.into(), pairs.string()?.into());
    }
    Ok(entries)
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
    let Ok(Some((op::CHUNK, body))) = records.next(&[op::CHUNK, op::MESSAGE]) else {
        return Ok(String::new());
    };
    let mut chunk = Decoder::packed(&body);
    let (_start, _end, _size, _checksum) = (chunk.u64()?, chunk.u64()?, chunk.u64()?, chunk.u32()?);
    Ok(chunk.string()?.into())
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

    /// The opcode and the body of the next record that is `wanted`.
    fn next(&mut self, wanted: &[u8]) -> Result<Option<(u8, Vec<u8>)>, Fault> {
        while let Some(event) = self.reader.next_event() {
            match event? {
                LinearReadEvent::ReadRequest(count) => {
                    let read = self.file.read(self.reader.insert(count.min(READ_BYTES)))?;
                    self.reader.notify_read(read);
                    self.position += read as u64;
                }
                LinearReadEvent::Record { opcode, data } if wanted.contains(&opcode) => {
                    return Ok(Some((opcode, data.into())));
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
