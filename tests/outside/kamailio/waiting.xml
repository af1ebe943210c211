<?xml version="1.0" encoding="UTF-8"?>
<scenario name="An emergency caller who hangs up after 12 s without ringing">
  <send retrans="500">
    <![CDATA[
      INVITE sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <recv response="100"/>
  <recv response="180" timeout="12000" ontimeout="give_up"/>
  <recv response="200"/>
  <send>
    <![CDATA[
      ACK sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <pause milliseconds="2000"/>
  <send retrans="500">
    <![CDATA[
      BYE sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <recv response="200" next="end"/>
  <label id="give_up"/>
  <send>
    <![CDATA[
      CANCEL sip:112@example.net SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>
      Call-ID: [call_id]
      CSeq: 1 CANCEL
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <recv response="487"/>
  <send>
    <![CDATA[
      ACK sip:112@example.net SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>
  <label id="end"/>
  <nop/>
</scenario>
