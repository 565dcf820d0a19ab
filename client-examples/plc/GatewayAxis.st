(* Drives one axis through the register map of docs/modbus.md. It has not been tried on a PLC.

   The PLC's Modbus client must write Hold to holding registers 0-13, and read input registers
   0-12 into Inp, each in one request. Online is true while that succeeds.

   A rising Execute gives Command. During a jog, a new edge with command 7 changes the speed,
   and a Speed of 0 ends it with no edge. Halt needs to be true for one scan only: its stop
   stays in the block until the gateway has answered. *)
FUNCTION_BLOCK GatewayAxis
VAR_INPUT
    Online, Execute, Halt : BOOL;
    Command : UINT;
    Target, Speed : DINT;                      (* thousandths *)
END_VAR
VAR_OUTPUT
    Ready, Busy, Done, Aborted, Error : BOOL;
    ErrorID : UINT;
END_VAR
VAR_IN_OUT
    Hold : ARRAY[0..13] OF UINT;
    Inp : ARRAY[0..12] OF UINT;
END_VAR
VAR
    Start, HaltEdge : R_TRIG;
    Echoed, Stopping, Jogging, Give : BOOL;
END_VAR

Hold[12] := Hold[12] + 1;                      (* heartbeat; these counters must wrap *)
Hold[13] := BOOL_TO_UINT(Halt);
Start(CLK := Execute);
HaltEdge(CLK := Halt);

IF HaltEdge.Q THEN                             (* the client may not send this scan's Hold[13] *)
    Hold[0] := Hold[0] + 1;
    Hold[1] := 8;
    Stopping := TRUE;
END_IF;

IF NOT Online THEN                             (* only a stop waits out an outage *)
    Error := Error OR Busy;
    Busy := FALSE;
    IF Hold[1] <> 0 AND NOT Stopping THEN
        Hold[0] := Hold[0] + 1;
        Hold[1] := 0;
    END_IF;
END_IF;

Echoed := Online AND Inp[7] = Hold[0];
IF (Busy OR Stopping) AND Echoed AND Inp[8] <> 1 THEN
    IF NOT Stopping OR Inp[8] <> 2 THEN        (* a command has ended, or a stop has failed *)
        Done := Inp[8] = 2;
        Aborted := Inp[8] = 4;
        Error := NOT (Done OR Aborted);
        ErrorID := Inp[9];
    ELSIF Busy THEN                            (* the stop has ended the command *)
        Aborted := TRUE;
        Error := FALSE;
        ErrorID := 40;
    END_IF;
    Busy := FALSE;
    Stopping := FALSE;
END_IF;

Ready := Echoed AND NOT (Busy OR Stopping OR Halt) AND (UINT_TO_WORD(Inp[3]) AND 16#0080) <> 0;
Jogging := Busy AND Hold[1] = 7 AND (Hold[4] <> 0 OR Hold[5] <> 0);
Give := Start.Q AND (Ready OR (Jogging AND Command = 7));
IF Start.Q THEN
    Done := FALSE;
    Aborted := FALSE;
    Error := NOT Give;
    ErrorID := 0;
END_IF;

IF Give THEN
    Hold[0] := Hold[0] + 1;
    Hold[1] := Command;
    Hold[2] := DWORD_TO_UINT(SHR(DINT_TO_DWORD(Target), 16));
    Hold[3] := DWORD_TO_UINT(DINT_TO_DWORD(Target) AND 16#FFFF);
    Hold[4] := DWORD_TO_UINT(SHR(DINT_TO_DWORD(Speed), 16));
    Hold[5] := DWORD_TO_UINT(DINT_TO_DWORD(Speed) AND 16#FFFF);
    Busy := TRUE;
    Ready := FALSE;
ELSIF Jogging AND Speed = 0 THEN
    Hold[0] := Hold[0] + 1;
    Hold[4] := 0;
    Hold[5] := 0;
END_IF;
END_FUNCTION_BLOCK
