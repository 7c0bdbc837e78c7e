//! Three players take matches from a heap in turn, and whoever takes the last one wins.
//!
//! `game` hosts it on loopback, and starts a process for each player: `game ADDRESS`. The host
//! plays no role. It opens the session, and delegates each endpoint over a player's connection.

use sesspi::net::Connection;
use sesspi::{Dual, Error, session};
use std::process::Command;
use tokio::net::TcpListener;

session! {
    role Red, Green, Blue;

    /// A player passes the heap on, or tells both others that it is empty.
    protocol Game(Red, Green, Blue) = Red -> Green {
        Pass: Red -> Green: u32. Green -> Blue {
            Pass: Green -> Blue: u32. Blue -> Red { Pass: Blue -> Red: u32. Game, Won: Blue -> Green { Lost: end } },
            Won: Green -> Red { Lost: end },
        },
        Won: Red -> Blue { Lost: end },
    };

    type Seat = +{ First: !Game<Red>.end, Second: !Game<Green>.end, Third: !Game<Blue>.end };

    async fn red(c: Game<Red>, mut heap: u32) -> Result<bool, Error> {
        while let Some(rest) = take(heap) {
            c[Green].select(Pass).await?;
            c[Green].send(rest).await?;
            let (Blue, Pass) = c.offer().await? else { return Ok(false) };
            heap = c[Blue].recv().await?;
        }
        c[Green].select(Won).await?;
        c[Blue].select(Lost).await?;
        Ok(true)
    }

    async fn green(c: Game<Green>) -> Result<bool, Error> {
        let Pass = c[Red].offer().await? else { return Ok(false) };
        while let Some(rest) = take(c[Red].recv().await?) {
            c[Blue].select(Pass).await?;
            c[Blue].send(rest).await?;
            let (Red, Pass) = c.offer().await? else { return Ok(false) };
        }
        c[Blue].select(Won).await?;
        c[Red].select(Lost).await?;
        Ok(true)
    }

    async fn blue(c: Game<Blue>) -> Result<bool, Error> {
        while let (Green, Pass) = c.offer().await? {
            let Some(rest) = take(c[Green].recv().await?) else {
                c[Red].select(Won).await?;
                c[Green].select(Lost).await?;
                return Ok(true);
            };
            c[Red].select(Pass).await?;
            c[Red].send(rest).await?;
        }
        Ok(false)
    }

    async fn play(address: &str) -> Result<(), Error> {
        let connection = sesspi::net::connect(address).await?;
        let seat: Dual<Seat> = connection.open().await?;
        let (name, has_won) = match seat.offer().await? {
            First => ("Red", red(seat.recv().await?, 20).await?),
            Second => ("Green", green(seat.recv().await?).await?),
            Third => ("Blue", blue(seat.recv().await?).await?),
        };
        println!("{name} {}", if has_won { "wins" } else { "loses" });
        connection.close().await
    }

    /// The connections carry the game, so they must outlive it.
    async fn seat([first, second, third]: &[Connection; 3]) -> Result<(), Error> {
        let (r, g, b) = new!(Game);
        let (x, y, z): (Seat, Seat, Seat) = (first.accept().await?, second.accept().await?, third.accept().await?);
        x.select(First).await?;
        y.select(Second).await?;
        z.select(Third).await?;
        par!(x.send(r), y.send(g), z.send(b))?;
        Ok(())
    }
}

/// What is left after a move of up to three matches, unless that is the last.
fn take(heap: u32) -> Option<u32> {
    (heap > 3).then(|| heap - 1 - heap % 3)
}

async fn host() -> Result<(), Box<dyn std::error::Error>> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (program, address) = (std::env::current_exe()?, listener.local_addr()?.to_string());
    let mut players = Vec::new();
    let mut admit = async || {
        players.push(Command::new(&program).arg(&address).spawn()?);
        let (stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        Ok::<_, Box<dyn std::error::Error>>(Connection::new(stream).await?)
    };
    let connections = [admit().await?, admit().await?, admit().await?];
    seat(&connections).await?;
    for mut player in players {
        if !tokio::task::spawn_blocking(move || player.wait()).await??.success() {
            return Err("a player has failed".into());
        }
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    match std::env::args().nth(1) {
        Some(address) => Ok(play(&address).await?),
        None => host().await,
    }
}
