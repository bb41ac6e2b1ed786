//! The gate `sql`: queries on one SQLite file, and on no other.

use ozk::{HostError, Options};
use rusqlite::config::DbConfig;
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use rusqlite::limits::Limit;
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Batch, Connection, ErrorCode, OpenFlags, Row, Statement};
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

/// A query may take this long, which is how long a checkpoint waits for a call that is under way.
/// `runtime/database.oz` has this figure and the next too.
const LONGEST_QUERY: Duration = Duration::from_secs(2);
const LONGEST_WAIT_FOR_LOCK: Duration = Duration::from_secs(1);
const INSTRUCTIONS_BETWEEN_DEADLINE_CHECKS: i32 = 100;

const LARGEST_RESULT_BYTES: usize = 16_000_000;
/// This bounds a value, a row and a statement.
const LARGEST_VALUE_BYTES: i32 = 1_000_000;
/// This bounds all that SQLite holds at once.
const HEAP_BYTES: i64 = 256_000_000;
/// Each value of a result counts for this much, besides its text.
const BYTES_PER_VALUE: usize = 32;
/// The connection's thread needs a large stack, since SQLite recurses over expressions and patterns.
const STACK_BYTES: usize = 32 << 20;

/// These pragmas only describe the table that they are given. `ALTER TABLE` needs the last.
const DESCRIBING_PRAGMAS: [&str; 5] =
    ["table_info", "table_list", "index_list", "foreign_key_list", "quick_check"];
/// These pragmas may be read but not set. Full-text search and R-trees need them.
const READABLE_PRAGMAS: [&str; 2] = ["data_version", "page_size"];

const CLOSED: &str = "the connection to the database is lost";

#[derive(Deserialize)]
struct Query {
    sql: String,
    parameters: Vec<Parameter>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Parameter {
    Text(String),
    /// This is bound as a number if it is in that number's plainest form, and otherwise as text.
    Bare(String),
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Answer {
    /// The names of the columns, and the rows.
    Rows(Vec<String>, Vec<Vec<String>>),
    /// The query took too long, and has changed nothing.
    Late,
    /// Another program holds a lock that the query needs. The query has changed nothing.
    Busy,
}

struct Job {
    query: Query,
    deadline: Instant,
    /// Whoever sets it first decides: the worker to commit, or the caller to give up.
    is_decided: Arc<AtomicBool>,
    answer: mpsc::Sender<Result<Answer, HostError>>,
}

impl Job {
    fn is_late(&self) -> bool {
        Instant::now() >= self.deadline
    }

    /// Returns how long its commit may wait for a lock. The deadline is not checked meanwhile.
    fn wait_to_commit(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now()).min(LONGEST_WAIT_FOR_LOCK)
    }

    /// Returns what is left of its wait for a lock before it runs. That wait never makes it late.
    fn wait_to_begin(&self) -> Duration {
        let waited = LONGEST_QUERY - self.deadline.saturating_duration_since(Instant::now());
        LONGEST_WAIT_FOR_LOCK.saturating_sub(waited)
    }
}

/// The SQLite file that a catalogue's `<sql>` reads and changes.
///
/// The connection is on a thread of its own, since one instruction of SQLite's can outlast a
/// deadline and cannot be interrupted.
pub struct Database(mpsc::Sender<Job>);

impl Database {
    /// The name of the host function that [`Database::grant`] adds.
    pub const FUNCTION: &str = "sql";
    /// The size to which `ozk run --sandbox` lets a database grow, in bytes.
    pub const SANDBOX_MAX_BYTES: u64 = 100_000_000;

    /// Opens a file, which must exist and may be empty.
    ///
    /// A query that would grow the file past `most_bytes` is undone, though its journal may briefly
    /// take as much again. A file that is already larger can be read and changed, but does not grow.
    pub fn open(path: impl AsRef<Path>, most_bytes: Option<u64>) -> Result<Database, HostError> {
        // An absolute path is never taken for a URI, or for `:memory:`.
        let path = path.as_ref().canonicalize()?;
        if !path.is_file() {
            return Err("it is not a regular file".into());
        }
        // If it is locked now, the first query that finds it free connects.
        let mut connection = unless_busy(connect(&path, most_bytes))?;
        let mut answer = move |job: &Job| -> Result<Answer, HostError> {
            if connection.is_none() {
                connection = unless_busy(connect(&path, most_bytes))?;
            }
            connection.as_mut().map_or(Ok(Answer::Busy), |connection| transact(connection, job))
        };
        let (jobs, to_do) = mpsc::channel::<Job>();
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            for job in to_do {
                drop(job.answer.send(answer(&job)));
            }
        })?;
        Ok(Database(jobs))
    }

    /// Lets the catalogues that these options start query it.
    pub fn grant(self, options: Options) -> Options {
        options.function(Database::FUNCTION, move |query| self.ask(query))
    }

    fn ask(&self, query: Query) -> Result<Answer, HostError> {
        let (answer, answered) = mpsc::channel();
        let is_decided = Arc::new(AtomicBool::new(false));
        let deadline = Instant::now() + LONGEST_QUERY;
        let job = Job { query, deadline, is_decided: Arc::clone(&is_decided), answer };
        self.0.send(job).map_err(|_| CLOSED)?;
        match answered.recv_timeout(LONGEST_QUERY) {
            Ok(answer) => answer,
            Err(mpsc::RecvTimeoutError::Disconnected) => Err(CLOSED.into()),
            // The worker has already chosen to commit, so its answer is worth the wait.
            Err(_) if is_decided.swap(true, Ordering::SeqCst) => answered.recv()?,
            Err(_) => Ok(Answer::Late),
        }
    }
}

fn connect(path: &Path, most_bytes: Option<u64>) -> Result<Connection, HostError> {
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.busy_timeout(LONGEST_WAIT_FOR_LOCK)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DEFENSIVE, true)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_TRUSTED_SCHEMA, false)?;
    connection.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
    connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_VALUE_BYTES)?;
    connection.set_limit(Limit::SQLITE_LIMIT_SQL_LENGTH, LARGEST_VALUE_BYTES)?;
    connection.pragma_update(None, "hard_heap_limit", HEAP_BYTES)?;
    connection.pragma_update(None, "temp_store", "memory")?;
    // The default depends on how SQLite was built.
    connection.pragma_update(None, "foreign_keys", true)?;
    // The process ends with the connection open, which would leave changes in the log alone.
    connection.pragma_update(None, "wal_autocheckpoint", 1)?;
    // This refuses a file that is no database now, and names that rusqlite would panic on.
    let is_text = |row: &Row| Ok(row.get_ref(0)?.as_str_or_null().is_ok());
    let mut schema = connection.prepare("SELECT sql FROM sqlite_schema")?;
    if schema.query_map([], is_text)?.collect::<Result<Vec<_>, _>>()?.contains(&false) {
        return Err("its schema is not in UTF-8".into());
    }
    drop(schema);
    if let Some(most_bytes) = most_bytes {
        bound_size(&connection, most_bytes)?;
    }
    Ok(connection)
}

/// Bounds the file's size. No query can raise the bound or change the size of a page, since
/// those are pragmas.
fn bound_size(connection: &Connection, most_bytes: u64) -> rusqlite::Result<()> {
    let page_bytes: u32 = connection.pragma_query_value(None, "page_size", |row| row.get(0))?;
    // SQLite ignores a count of zero.
    let pages = (most_bytes / u64::from(page_bytes)).clamp(1, u64::from(u32::MAX - 1));
    connection.pragma_update(None, "max_page_count", pages as u32)
}

fn authorize(context: AuthContext) -> Authorization {
    let is_allowed = match context.action {
        AuthAction::Attach { .. }
        | AuthAction::Detach { .. }
        | AuthAction::Transaction { .. }
        | AuthAction::Savepoint { .. }
        | AuthAction::Unknown { .. } => false,
        AuthAction::Pragma { pragma_name, pragma_value } => {
            let name = &*pragma_name.to_lowercase();
            DESCRIBING_PRAGMAS.contains(&name)
                || READABLE_PRAGMAS.contains(&name) && pragma_value.is_none()
        }
        AuthAction::Function { function_name } => {
            !["load_extension", "fts3_tokenizer"].contains(&&*function_name.to_lowercase())
        }
        _ => true,
    };
    if is_allowed { Authorization::Allow } else { Authorization::Deny }
}

/// All the statements of a query take effect, or none. `VACUUM` is refused in a transaction.
fn transact(connection: &mut Connection, job: &Job) -> Result<Answer, HostError> {
    let mut rows = attempt(connection, "BEGIN", job);
    // A transaction that has read is refused the lock for writing at once, lest two wait for each other.
    if rows.as_ref().is_err_and(is_busy) && !job.wait_to_begin().is_zero() {
        roll_back(connection)?;
        rows = attempt(connection, "BEGIN IMMEDIATE", job);
    }
    let answer = if job.is_late() || job.is_decided.swap(true, Ordering::SeqCst) {
        Ok(Answer::Late)
    } else {
        rows.and_then(|rows| {
            connection.busy_timeout(job.wait_to_commit())?;
            Ok(connection.execute_batch("COMMIT").map(|()| rows)?)
        })
    };
    roll_back(connection)?;
    Ok(unless_busy(answer).map_err(reworded)?.unwrap_or(Answer::Busy))
}

/// Begins a transaction and runs the query in it. The transaction is left open.
fn attempt(connection: &mut Connection, begin: &str, job: &Job) -> Result<Answer, HostError> {
    let deadline = job.deadline;
    let is_late = move || Instant::now() >= deadline;
    connection.busy_timeout(job.wait_to_begin())?;
    connection.execute_batch(begin)?;
    connection.progress_handler(INSTRUCTIONS_BETWEEN_DEADLINE_CHECKS, Some(is_late))?;
    connection.authorizer(Some(authorize))?;
    let rows = run_all(connection, job);
    connection.authorizer(None::<fn(AuthContext) -> Authorization>)?;
    connection.progress_handler(0, None::<fn() -> bool>)?;
    rows
}

/// Undoes the transaction if it is still open. Some errors end it by themselves.
fn roll_back(connection: &Connection) -> rusqlite::Result<()> {
    if connection.is_autocommit() { Ok(()) } else { connection.execute_batch("ROLLBACK") }
}

fn is_busy(error: &HostError) -> bool {
    let code = match error.downcast_ref() {
        Some(rusqlite::Error::SqlInputError { error, .. }) => Some(error.code),
        other => other.and_then(rusqlite::Error::sqlite_error_code),
    };
    code == Some(ErrorCode::DatabaseBusy)
}

fn unless_busy<T>(outcome: Result<T, HostError>) -> Result<Option<T>, HostError> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_busy(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

fn reworded(error: HostError) -> HostError {
    match error.downcast_ref::<rusqlite::Error>() {
        Some(
            rusqlite::Error::SqlInputError { error, .. } | rusqlite::Error::SqliteFailure(error, _),
        ) if error.code == ErrorCode::AuthorizationForStatementDenied => {
            "it is not allowed: a query cannot attach a file, set a pragma or end its transaction"
                .into()
        }
        Some(rusqlite::Error::SqliteFailure(error, _)) if error.code == ErrorCode::DiskFull => {
            "the database would grow past its bound (--database-size), or its disk is full".into()
        }
        // Its own message quotes the whole query.
        Some(rusqlite::Error::SqlInputError { msg, .. }) => msg.as_str().into(),
        _ => error,
    }
}

/// Runs each statement of the query, and returns the rows of the last.
fn run_all(connection: &Connection, job: &Job) -> Result<Answer, HostError> {
    let values: Vec<Value> = job.query.parameters.iter().map(value).collect();
    let mut batch = Batch::new(connection, &job.query.sql);
    let mut answer = Answer::Rows(Vec::new(), Vec::new());
    while let Some(mut statement) = batch.next()?.filter(|_| !job.is_late()) {
        for place in 1..=statement.parameter_count() {
            let value = values.get(place - 1).ok_or("a parameter has no value")?;
            statement.raw_bind_parameter(place, value)?;
        }
        answer = rows_of(&mut statement)?;
    }
    Ok(answer)
}

fn value(parameter: &Parameter) -> Value {
    match parameter {
        Parameter::Text(text) => Value::Text(text.clone()),
        Parameter::Bare(text) => {
            let integer = text.parse().ok().map(ValueRef::Integer);
            let real = text.parse().ok().filter(|real: &f64| real.is_finite()).map(ValueRef::Real);
            match integer.or(real).filter(|&number| as_text(number) == *text) {
                Some(ValueRef::Integer(integer)) => Value::Integer(integer),
                Some(ValueRef::Real(real)) => Value::Real(real),
                _ => Value::Text(text.clone()),
            }
        }
    }
}

fn as_text(value: ValueRef) -> String {
    match value {
        ValueRef::Null => String::new(),
        ValueRef::Integer(integer) => integer.to_string(),
        ValueRef::Real(real) => format!("{real:?}"),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => String::from_utf8_lossy(bytes).into(),
    }
}

fn rows_of(statement: &mut Statement) -> Result<Answer, HostError> {
    let columns: Vec<String> = statement.column_names().map(String::from).collect();
    let mut cursor = statement.raw_query();
    let mut rows = Vec::new();
    let mut size = 0;
    while let Some(row) = cursor.next()? {
        let mut values = Vec::with_capacity(columns.len());
        for place in 0..columns.len() {
            let text = as_text(row.get_ref(place)?);
            size += BYTES_PER_VALUE + text.len();
            if size > LARGEST_RESULT_BYTES {
                return Err(
                    format!("its result is larger than {LARGEST_RESULT_BYTES} bytes").into()
                );
            }
            values.push(text);
        }
        rows.push(values);
    }
    Ok(Answer::Rows(columns, rows))
}
