//! The terminal, taken over and given back.

use std::io::{self, BufWriter, Stderr, Write};
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyEventKind, KeyModifiers};
use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

/// A key that means something.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Key {
    Quit,
    /// Space or Enter.
    Proceed,
    Digit(u8),
    NextPage,
}

/// It draws on standard error, which leaves standard output free for rows.
pub(super) struct Screen {
    terminal: Terminal<CrosstermBackend<BufWriter<Stderr>>>,
}

impl Screen {
    pub(super) fn open() -> io::Result<Self> {
        let output = BufWriter::with_capacity(1 << 16, io::stderr());
        let screen = Self { terminal: Terminal::new(CrosstermBackend::new(output))? };
        terminal::enable_raw_mode()?;
        execute!(io::stderr(), EnterAlternateScreen, terminal::Clear(terminal::ClearType::All))?;
        Ok(screen)
    }

    pub(super) fn draw(&mut self, draw: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.terminal.draw(draw).map(drop)
    }

    pub(super) fn ring(&mut self) {
        io::stderr().write_all(b"\x07").ok();
    }

    /// The next key that was pressed, without waiting.
    pub(super) fn key(&mut self) -> io::Result<Option<Key>> {
        while event::poll(Duration::ZERO)? {
            let Event::Key(key) = event::read()? else { continue };
            return Ok(Some(match key.code {
                _ if key.kind != KeyEventKind::Press => continue,
                // In raw mode Ctrl-C is a key, and no signal is sent.
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => Key::Quit,
                KeyCode::Char('q' | 'Q') => Key::Quit,
                KeyCode::Char(' ') | KeyCode::Enter => Key::Proceed,
                KeyCode::Char(digit @ '0'..='9') => Key::Digit(digit as u8 - b'0'),
                KeyCode::Tab => Key::NextPage,
                _ => continue,
            }));
        }
        Ok(None)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        terminal::disable_raw_mode().ok();
        execute!(io::stderr(), LeaveAlternateScreen, cursor::Show).ok();
    }
}
